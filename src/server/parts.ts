// Puts together the parts that serve one node's steps.
import type { Logger } from 'pino';
import type { Workflow } from '../language/model.js';
import { PAGE_FILE, SOCKET_FILE } from '../protocol/runtime.js';
import { MEMORY_MARK } from '../protocol/shim.js';
import { Disk } from './disk.js';
import { Endpoint } from './endpoint.js';
import { ExternalSteps } from './external-steps.js';
import { ForeignPrograms } from './foreign-programs.js';
import { Grants } from './grants.js';
import { Instances } from './instances.js';
import type { JournalContent } from './journal.js';
import type { Ledger } from './ledger.js';
import { MemoryFiles, type MemoryOptions } from './memory-files.js';
import { OpenFiles } from './open-files.js';
import { Page } from './page.js';
import { PermanentFiles } from './permanent-files.js';
import { publishLinkedDirectories } from './roots.js';
import type { RuntimeDirectory } from './runtime-directory.js';
import { Slots } from './slots.js';

export interface DaemonOptions extends MemoryOptions {
  readonly workflow: Workflow;
  /** The canonical CAPIO_DIR. */
  readonly dir: string;
  /** Default: none. */
  readonly logger?: Logger;
  /** Carry on from the journal of a daemon that was killed. Default false. */
  readonly resume?: boolean;
  /** No runner will call `conclude`, so it is done once all the steps have ended. Default false. */
  readonly standalone?: boolean;
  /** More steps may be added at any time, so the run is over only when the daemon stops. Default false. */
  readonly dynamic?: boolean;
  /** A process with whose death the daemon kills the steps and stops. Default: none. */
  readonly owner?: number;
  /** The steps that run outside the shim. Default: none. */
  readonly external?: readonly string[];
}

export interface Parts {
  readonly run: number;
  readonly logger: Logger | undefined;
  readonly disk: Disk;
  readonly page: Page;
  readonly endpoint: Endpoint;
  readonly ledger: Ledger;
  readonly slots: Slots;
  readonly memory: MemoryFiles;
  readonly grants: Grants;
  readonly openFiles: OpenFiles;
  readonly instances: Instances;
  readonly permanent: PermanentFiles;
  readonly foreign: ForeignPrograms;
  readonly external: ExternalSteps;
}

export function assemble(
  options: DaemonOptions,
  runtime: RuntimeDirectory,
  ledger: Ledger,
  { header: { run }, length }: JournalContent<unknown>,
  notify: (message: string) => void,
): Parts {
  const { workflow, dir, logger } = options;
  const disk = new Disk(dir);
  const page = new Page(runtime.file(PAGE_FILE), run);
  if (length === 0) publishLinkedDirectories(workflow, disk, page);
  const slots = ledger.add(new Slots(page, ledger));
  const memory = ledger.add(
    new MemoryFiles(ledger, disk, `${runtime.realPath}${MEMORY_MARK}${run}`, options),
  );
  const grants = ledger.add(new Grants(ledger, page, slots, disk, memory));
  const openFiles = ledger.add(new OpenFiles(ledger, page, slots, disk));
  const foreign = new ForeignPrograms(ledger, disk, slots, notify);
  const instances = ledger.add(new Instances(ledger, grants));
  instances.beforeStepEnds.push((step) => foreign.stepEnds(step));
  const permanent = ledger.add(new PermanentFiles(ledger, disk, memory));
  const external = ledger.add(
    new ExternalSteps(options.external ?? [], ledger, slots, disk, notify),
  );
  const endpoint = new Endpoint(runtime.file(SOCKET_FILE));
  return {
    run,
    logger,
    disk,
    page,
    endpoint,
    ledger,
    slots,
    memory,
    grants,
    openFiles,
    instances,
    permanent,
    foreign,
    external,
  };
}
