import { quote } from '../language/diagnostics.js';
import { suggest } from '../language/suggest.js';

export function unknownStep(name: string, steps: readonly string[]): string {
  return `unknown step ${quote(name)}; ${suggest(name, steps)}`;
}
