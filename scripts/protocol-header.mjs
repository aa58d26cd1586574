// Prints native/shared/protocol.h from the definitions in src/protocol/shim.ts.
import * as protocol from '../dist/protocol/shim.js';

const enumeration = (name, prefix, values) =>
  `enum ${name} {\n${Object.entries(values)
    .map(([key, value]) => `    ${prefix}_${key} = ${value},\n`)
    .join('')}};`;

const structure = (name, fields) =>
  `struct ${name} {\n${Object.entries(fields)
    .map(([field, size]) => `    uint${size * 8}_t ${field};\n`)
    .join('')}};`;

const names = (macro, values) =>
  `#define ${macro} {"", ${Object.keys(values)
    .map((key) => JSON.stringify(key))
    .join(', ')}}`;

const constants = [
  'SHIM_MAGIC',
  'SHIM_VERSION',
  'MESSAGE_LIMIT',
  'NAMES_LIMIT',
  'OUTSIDE',
  'MEMORY_MARK',
]
  .map((name) => `#define ${name} ${JSON.stringify(protocol[name])}`)
  .join('\n');

console.log(
  [
    '// Generated from src/protocol/shim.ts by `npm run protocol`. That file has the meanings.\n#pragma once',
    '#include <stdint.h>',
    constants,
    `// clang-format off\n${names('OP_NAMES', protocol.Op)}\n${names('VERDICT_NAMES_BY_NUMBER', protocol.Verdict)}\n// clang-format on`,
    enumeration('op', 'OP', protocol.Op),
    enumeration('request_flag', 'ASK', protocol.RequestFlag),
    enumeration('verdict', 'VERDICT', protocol.Verdict),
    enumeration('reply_flag', 'REPLY', protocol.ReplyFlag),
    structure('request_header', protocol.REQUEST_FIELDS),
    structure('reply_header', protocol.REPLY_FIELDS),
  ].join('\n\n'),
);
