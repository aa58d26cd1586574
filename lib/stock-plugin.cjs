module.exports = require(require('../scripts/first-use.cjs').built('dist/bridge/stock-plugin.cjs'));
