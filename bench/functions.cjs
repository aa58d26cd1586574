// For the generated workflows, in the convention that both engines take.
let start;

exports.range = (ins, outs, context, cb) => {
  start = performance.now();
  outs[0].data = Array.from({ length: ins[0].data[0] }, (_, i) => i + 1);
  cb(null, outs);
};

exports.nextNumber = (ins, outs, context, cb) => {
  outs[0].data = [context.firingId];
  cb(null, outs);
};

exports.increment = (ins, outs, context, cb) => {
  outs[0].data = [ins[0].data[0] + 1];
  cb(null, outs);
};

let total = 0;

exports.total = (ins, outs, context, cb) => {
  total += ins[0].data[0];
  if (context.firingId === context.last) {
    if (start !== undefined) console.log(`streamed for ${performance.now() - start} ms`);
    console.log(`total ${total}`);
  }
  cb(null, outs);
};
