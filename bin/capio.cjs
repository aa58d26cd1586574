#!/usr/bin/env node
require('../scripts/first-use.cjs').launch('capio.cjs');
