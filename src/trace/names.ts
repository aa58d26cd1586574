// Names of steps and files, as advice, graphs and reports show them.
import { printable } from '../text/wording.js';

const LONGEST_NAME = 200;

/** The same for names that differ only in their numbers. */
export function familyOf(name: string): string {
  return name.replace(/\d+/g, '*');
}

/** One line of valid Unicode. */
export function spelt(name: string): string {
  return printable(name).replace(/\p{Cs}/gu, (half) => `\\u${half.charCodeAt(0).toString(16)}`);
}

/** Spelt out, and without its middle if it is very long. */
export function shown(name: string): string {
  const half = LONGEST_NAME / 2;
  return spelt(name.length > LONGEST_NAME ? `${name.slice(0, half)}…${name.slice(-half)}` : name);
}
