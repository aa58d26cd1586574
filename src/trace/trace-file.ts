export { readTrace } from './trace-file-read.js';
export { writeTrace } from './trace-file-write.js';
