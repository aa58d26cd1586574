// Finds the files, exports and dependencies that nothing uses.
export default {
  // Beside those that package.json names: the programs that are started by their path.
  entry: [
    'src/bridge/stock-plugin.cts',
    'src/cli/{capio,capio-server,hflow,hflow-recovery-analysis}.ts',
    'src/executors/amqp/keeper.ts',
    'src/executors/k8s/streaming-init.ts',
    'src/runner/slurm/task.ts',
    'src/server/recording/main.ts',
    'src/trace/report/browser.ts',
    '{bench,examples,scripts,test}/**/*.{mjs,cjs}',
    'test/package/consumer.ts',
  ],
  project: ['{src,bin,bench,scripts,test}/**/*.{ts,cts,mjs,cjs}', '!test/**/fixtures/**'],
  // The system's own programs, which .ci/run installs.
  exclude: ['binaries'],
};
