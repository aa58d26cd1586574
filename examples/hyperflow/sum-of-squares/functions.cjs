// Small numbers take longest, so firings end out of turn. `ordering` puts the squares back in it.
exports.square = (ins, outs, context, cb) => {
  const [number] = ins.number.data;
  outs.square.data = [number ** 2];
  setTimeout(() => cb(null, outs), 200 / number);
};

// The input "square:3" brings three instances to each firing.
exports.sum = (ins, outs, context, cb) => {
  const squares = ins.square.data;
  const total = squares.reduce((sum, square) => sum + square, 0);
  console.log(`${squares.join(' + ')} = ${total}`);
  outs.sum.data = [total];
  cb(null, outs);
};
