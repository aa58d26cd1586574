import { ConfigError, type Diagnostic, quote } from '../../text/diagnostics.js';
import { suggest } from '../../text/suggest.js';

export interface AdmissionSettings {
  /** If not, every Job is admitted at once. */
  readonly enabled: boolean;
  /** The window: how many pods may be pending. */
  readonly pendingMax: number;
  /** Tokens a second, if the user has said. Tuning then stays within twice that. Default: 1. */
  readonly fillRate?: number;
  readonly burst: number;
  /** Whether the window and the fill rate follow the cluster. */
  readonly adaptive: boolean;
  readonly debug: boolean;
}

interface Kind {
  readonly fits: (value: number) => boolean;
  readonly wanted: string;
}

const SWITCH: Kind = { fits: (value) => value === 0 || value === 1, wanted: '0 or 1' };
const COUNT: Kind = {
  fits: (value) => Number.isSafeInteger(value) && value >= 1,
  wanted: 'a whole number of 1 or more',
};
const RATE: Kind = {
  fits: (value) => Number.isFinite(value) && value > 0,
  wanted: 'a number of Jobs a second, above 0',
};

const PREFIX = 'HF_VAR_ADMISSION_';
const KINDS = {
  CONTROLLER: SWITCH,
  PENDING_MAX: COUNT,
  FILL_RATE: RATE,
  BURST: COUNT,
  ADAPTIVE: SWITCH,
  DEBUG: SWITCH,
};

/** Throws a ConfigError that names each bad variable. An empty one counts as not set. */
export function readAdmissionSettings(
  environment: NodeJS.ProcessEnv,
  warn?: (message: string) => void,
): AdmissionSettings {
  const known = Object.keys(KINDS);
  for (const name of Object.keys(environment).filter((name) => name.startsWith(PREFIX))) {
    const key = name.slice(PREFIX.length);
    if (!known.includes(key)) warn?.(`${name} is no setting; ${suggest(key, known)}`);
  }

  const errors: Diagnostic[] = [];
  const read = (key: keyof typeof KINDS): number | undefined => {
    const text = environment[PREFIX + key]?.trim();
    if (!text) return undefined;
    const { fits, wanted } = KINDS[key];
    const message = `${quote(text)} will not do; use ${wanted}`;
    if (!fits(Number(text))) errors.push({ severity: 'error', file: PREFIX + key, message });
    return Number(text);
  };
  const settings = {
    enabled: read('CONTROLLER') !== 0,
    pendingMax: read('PENDING_MAX') ?? 200,
    fillRate: read('FILL_RATE'),
    burst: read('BURST') ?? 20,
    adaptive: read('ADAPTIVE') !== 0,
    debug: read('DEBUG') === 1,
  };
  if (errors.length > 0) throw new ConfigError(errors);
  return settings;
}
