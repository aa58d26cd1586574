/**
 * Numbers the strongly connected components of a graph, so that nodes share a number when they are
 * on a circle together, and no edge leads to a higher number. Tarjan's algorithm, with a stack of
 * its own because a chain may be longer than the call stack.
 */
export function componentsOf(edges: readonly (readonly number[])[]): Int32Array {
  const unset = (): Int32Array => new Int32Array(edges.length).fill(-1);
  const [component, order, lowest] = [unset(), unset(), unset()];
  const unassigned: number[] = [];
  const trail: { node: number; nextEdge: number }[] = [];
  let visited = 0;
  let components = 0;

  function enter(node: number): void {
    order[node] = lowest[node] = visited++;
    unassigned.push(node);
    trail.push({ node, nextEdge: 0 });
  }

  function leave(node: number): void {
    trail.pop();
    const parent = trail.at(-1)?.node;
    if (parent !== undefined) lowest[parent] = Math.min(lowest[parent]!, lowest[node]!);
    if (lowest[node] !== order[node]) return;
    while (component[node] === -1) component[unassigned.pop()!] = components;
    components++;
  }

  for (let start = 0; start < edges.length; start++) {
    if (order[start] === -1) enter(start);
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const { node } = top;
      const next = edges[node]![top.nextEdge++];
      if (next === undefined) leave(node);
      else if (order[next] === -1) enter(next);
      else if (component[next] === -1) lowest[node] = Math.min(lowest[node]!, order[next]!);
    }
  }
  return component;
}
