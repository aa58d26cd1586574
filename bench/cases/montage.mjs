import fs from 'node:fs';
import path from 'node:path';
import { hasStock, STOCK } from '../../scripts/stock.mjs';
import { besideStock, obtainStock } from '../hyperflow.mjs';

const COMMANDS = 10_429;

export const title = 'Montage10k';
export const target = 1 / 20;
export const memoryTarget = 1 / 8;

/** The workflow is stock's own example, so it has one size. */
export function prepare({ tools, stockRounds }) {
  const fault = obtainStock(stockRounds);
  if (!hasStock()) return { variants: [], note: `the workflow comes with stock, and ${fault}` };
  const dir = path.join(tools, 'montage');
  fs.cpSync(path.join(STOCK, 'examples/Montage10k'), dir, { recursive: true });
  const check = (printed) => printed.match(/^m[A-Z]\w+ /gm)?.length === COMMANDS;
  return besideStock({ dir, check }, stockRounds);
}
