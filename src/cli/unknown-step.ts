import { quote } from '../text/diagnostics.js';
import { suggest } from '../text/suggest.js';

export function unknownStep(name: string, steps: readonly string[]): string {
  return `unknown step ${quote(name)}; ${suggest(name, steps)}`;
}
