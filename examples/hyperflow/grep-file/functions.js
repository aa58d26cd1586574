const fs = require('node:fs');
const readline = require('node:readline');

async function* linesOf(file) {
  let number = 0;
  const input = fs.createReadStream(file);
  for await (const text of readline.createInterface({ input, crlfDelay: Infinity })) {
    yield { file, number: ++number, text };
  }
}

let lines;

// A splitter is called on the same file once for each `next`, until its result is null. So lines
// never pile up in front of Match, however long the file is.
exports.readLine = (ins, outs, context, cb) => {
  lines ??= linesOf(ins.file.data[0]);
  lines.next().then(({ done, value }) => {
    if (done) {
      lines = undefined;
      return cb(null, null);
    }
    outs.line.data = [value];
    cb(null, outs);
  }, cb);
};

// The pattern is sticky: it is sent once, and every firing sees it.
exports.matchLine = (ins, outs, context, cb) => {
  const [line] = ins.line.data;
  outs.match.data = [line];
  outs.match.condition = new RegExp(ins.pattern.data[0]).test(line.text);
  cb(null, outs);
};

exports.printMatch = (ins, outs, context, cb) => {
  const [{ file, number, text }] = ins.match.data;
  console.log(`${file}:${number}:${text}`);
  cb(null, outs);
};
