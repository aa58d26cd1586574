// Preloaded into an engine, this writes its peak resident KiB to PEAK_MEMORY_FILE as it exits.
// getrusage would also count the benchmark's own memory, from before the exec.
const fs = require('node:fs');

process.on('exit', () => {
  const [, kib] = /^VmHWM:\s*(\d+)/m.exec(fs.readFileSync('/proc/self/status', 'utf8'));
  fs.writeFileSync(process.env.PEAK_MEMORY_FILE, kib);
});
