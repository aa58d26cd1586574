// Puts a daemon's parts together.
import type { Logger } from 'pino';
import { Coordinator } from '../coordinator/index.js';
import type { Workflow } from '../language/model.js';
import { PAGE_FILE, SOCKET_FILE } from '../protocol/runtime.js';
import { MEMORY_MARK } from '../protocol/shim.js';
import { Disk } from './disk.js';
import { Endpoint } from './endpoint.js';
import { EventLog } from './event-log.js';
import { ExternalSteps } from './external-steps.js';
import { ForeignPrograms } from './foreign-programs.js';
import { Grants } from './grants.js';
import { Instances } from './instances.js';
import { Journal, JOURNAL_FILE, type JournalContent } from './journal.js';
import { Ledger } from './ledger.js';
import { MemoryFiles, type MemoryOptions } from './memory-files.js';
import { OpenFiles } from './open-files.js';
import { Page } from './page.js';
import { PermanentFiles } from './permanent-files.js';
import { publishLinkedDirectories } from './roots.js';
import type { RuntimeDirectory } from './runtime-directory.js';
import { Slots } from './slots.js';
import { Timekeeper } from './timekeeper.js';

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
  readonly events: EventLog;
  readonly timekeeper: Timekeeper;
}

export function assemble(
  options: DaemonOptions,
  runtime: RuntimeDirectory,
  { header, length }: JournalContent,
  notify: (message: string) => void,
): Parts {
  const { workflow, dir, logger } = options;
  const { run } = header;
  const disk = new Disk(dir);
  const page = new Page(runtime.file(PAGE_FILE), run);
  if (length === 0) publishLinkedDirectories(workflow, disk, page);
  const journal = new Journal(runtime.file(JOURNAL_FILE), header, length, notify);
  const ledger = new Ledger(new Coordinator(workflow), journal);
  const slots = ledger.add(new Slots(page, ledger));
  const memory = ledger.add(
    new MemoryFiles(ledger, disk, `${runtime.realPath}${MEMORY_MARK}${run}`, options),
  );
  const grants = ledger.add(new Grants(ledger, page, slots, disk, memory));
  const openFiles = ledger.add(new OpenFiles(ledger, page, slots, disk));
  const instances = ledger.add(new Instances(ledger, grants));
  const permanent = ledger.add(new PermanentFiles(ledger, disk, memory));
  const foreign = new ForeignPrograms(ledger, disk, slots, notify);
  const external = ledger.add(
    new ExternalSteps(options.external ?? [], ledger, slots, disk, notify),
  );
  const endpoint = new Endpoint(runtime.file(SOCKET_FILE));
  const events = ledger.add(new EventLog(run, ledger, disk, endpoint, options.dynamic ?? false));
  const timekeeper = ledger.add(new Timekeeper(ledger.coordinator, slots));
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
    events,
    timekeeper,
  };
}
