// The workflows that the cases give to a system: a `config`, and a shell command for each of `steps`.

/** The step `writer` makes `files`, which commit on close and which the step `reader` reads. */
export function writerAndReader({ writer, reader, files, mode }) {
  const streaming = [{ name: [files], committed: 'on_close', mode }];
  const graph = [
    { name: 'writer', input_stream: [], output_stream: [files], streaming },
    { name: 'reader', input_stream: [files], output_stream: [] },
  ];
  return { config: { name: 'bench', IO_Graph: graph }, steps: { writer, reader } };
}

/** Steps that declare no files. */
export function unrelated(steps) {
  const graph = Object.keys(steps).map((name) => ({ name, input_stream: [], output_stream: [] }));
  return { config: { name: 'bench', IO_Graph: graph }, steps };
}
