// Answers the shims as a daemon does, but lets every call go ahead at once, and takes note of it.
import type { Change, Listing, Lookup } from '../../coordinator/index.js';
import { now, type Use } from '../../protocol/recording.js';
import {
  Op,
  ReplyFlag,
  RequestFlag,
  type ShimReply,
  type ShimRequest,
  Verdict,
} from '../../protocol/shim.js';
import type { Disk } from '../disk.js';
import { CELLS, type Page } from '../page.js';
import { questionOf } from '../questions.js';
import { PythonImports } from './python-imports.js';
import type { Usage } from './usage.js';

const PASS: ShimReply = { verdict: Verdict.PASS };
const IGNORED: ShimReply = { verdict: Verdict.PASS, flags: ReplyFlag.UNGUARDED };

type Opening = Extract<Change, { kind: 'open' }>;

interface Grant {
  readonly reply: ShimReply;
  readonly onSuccess: () => void;
}

export class Recorder {
  /** By request, so that one which is repeated counts once. */
  readonly #grants = new Map<string, Grant>();
  readonly #freeCells = Array.from({ length: CELLS }, (_, cell) => cell);
  readonly #slotPaths = [''];
  readonly #readSlots = new Map<string, number>();
  readonly #writeSlots = new Map<Use, number>();
  /** The modes that files had before a step set their attributes. */
  readonly #modes = new Map<Use, { readonly path: string; readonly mode?: number }>();
  readonly #imports: PythonImports;

  constructor(
    private readonly disk: Disk,
    private readonly page: Page,
    private readonly usage: Usage,
    private readonly isIgnored: (path: string) => boolean,
  ) {
    this.#imports = new PythonImports(disk);
  }

  /** Undefined for a one-way message. */
  serve(request: ShimRequest): ShimReply | undefined {
    const { op, step, slot, flags } = request;
    const path = slot === 0 ? request.path : (this.#slotPaths[slot] ?? '');
    this.#sweep();
    switch (op) {
      case Op.PING:
        return { verdict: Verdict.PONG };
      case Op.DONE:
      case Op.RESUME:
      case Op.WAITED:
        return undefined;
      case Op.HOLD:
        this.usage.swept(step, '', 'program');
        return PASS;
      case Op.INPUTS:
        this.usage.swept(step, path, flags & RequestFlag.LIBRARIES ? 'loader' : 'tree walk');
        return PASS;
      case Op.LOOKUP:
      case Op.LIST:
      case Op.OPEN:
      case Op.CREATE:
      case Op.MKDIR:
      case Op.REMOVE:
      case Op.RENAME:
        return this.isIgnored(path) ? IGNORED : this.#question(request, path);
      default:
        return PASS;
    }
  }

  /** Takes in how the files that have been written so far were written, and until when. */
  settle(): void {
    this.#sweep();
    for (const [use, slot] of this.#writeSlots)
      if (this.page.marks(slot).scattered) this.usage.wrote(use, 'scattered');
    for (const [use, { path, mode }] of this.#modes) {
      // A file that is written over may have had its mode from an earlier run.
      const matters = this.usage.isWritten(path) || this.disk.stat(path)?.mode !== mode;
      use.changedMode = matters && use.written === undefined;
    }
    this.#modes.clear();
    for (const [path, { uses }] of this.usage.paths) {
      const last = uses.findLast(({ written }) => written !== undefined);
      if (last) last.finished ??= this.disk.stat(path)?.ctimeMs;
    }
  }

  #question(request: ShimRequest, path: string): ShimReply {
    const { step } = request;
    const id = `${request.pid}:${request.id}`;
    const granted = this.#grants.get(id);
    const question = granted ? undefined : questionOf(request, path, this.disk);
    switch (question?.kind) {
      case 'lookup':
        if (request.flags & RequestFlag.ALTERS) this.#alter(this.#use(step, path), path);
        return this.#look(step, question);
      case 'list':
        return this.#list(request, question);
      case 'open':
        // By the time that we could look, the program may have changed the mode.
        if (request.flags & RequestFlag.PRIVATE && !question.exists)
          this.#use(step, path).isPrivate = true;
        return this.#open(id, step, question);
      case 'rename':
        return this.#rename(id, step, question.from, question.to);
      case 'create':
      case 'mkdir':
      case 'remove': {
        const use = this.#use(step, path);
        if (question.kind === 'remove') this.usage.triedToRemove(use);
        return this.#grant(id, {}, () => {
          if (question.kind === 'mkdir') this.#notePrivacy(use, path);
          const kind = this.disk.kindOf(path) ?? 'file';
          if (question.kind === 'remove') this.usage.removed(use);
          else if (question.kind === 'create' || kind === 'directory')
            this.usage.arrived(step, { path, kind }, 'linked');
        });
      }
      default:
        return granted?.reply ?? IGNORED;
    }
  }

  #use(step: string, path: string): Use {
    return this.usage.of(step, path, this.disk.kindOf(path));
  }

  #alter(use: Use, path: string): void {
    if (!use.altered) this.#modes.set(use, { path, mode: this.disk.stat(path)?.mode });
    use.altered = true;
  }

  #look(step: string, { path, need }: Pick<Lookup, 'path' | 'need'>): ShimReply {
    const kind = this.disk.kindOf(path);
    const use = this.usage.of(step, path, kind);
    if (!kind && use.missed !== 'open') use.missed = need === 'creation' ? 'open' : 'other';
    use.isRevisited ||= use.written !== undefined;
    if (kind !== 'file' || use.written !== undefined || need === 'creation') return PASS;
    use[need === 'commit' ? 'whole' : 'read'] ??= now();
    if (need === 'commit' || !this.usage.isWritten(path)) return PASS;
    const slot = this.#readSlots.get(path) ?? this.#newSlot(path);
    if (slot === undefined) return this.#look(step, { path, need: 'commit' });
    this.#readSlots.set(path, slot);
    this.page.setSlotState(slot, 'recorded');
    return { verdict: Verdict.STREAM, slot };
  }

  #list({ step, pid }: ShimRequest, { path }: Listing): ShimReply {
    const use = this.#use(step, path);
    use.listed ??= now();
    use.listedAsImport = use.listedAsImport !== false && this.#imports.mayList(pid, path);
    return PASS;
  }

  #open(id: string, step: string, open: Opening): ShimReply {
    const { path, exists, truncates, tentative, through } = open;
    const use = this.#use(step, path);
    if (tentative && exists && use.written === undefined) {
      // It counts if the step turns out to be a producer. Its first write asks again.
      if (through === 'call') use.opens += 1;
      return this.#look(step, { path, need: 'content' });
    }
    const earlier = this.#writeSlots.get(use);
    const slot = earlier ?? this.#newSlot(path);
    if (slot === undefined) {
      this.usage.wrote(use, 'unseen');
      return IGNORED;
    }
    const isShared = through === 'call' && this.page.claims(slot).length > 0;
    const flags = (earlier ? 0 : ReplyFlag.FRESH) | (isShared ? ReplyFlag.SHARED : 0);
    return this.#grant(id, { slot, flags }, () => {
      this.#writeSlots.set(use, slot);
      this.usage.of(step, path, 'file');
      this.#notePrivacy(use, path);
      if (through === 'call' || (through === 'descriptor' && use.opens === 0)) use.opens += 1;
      use.keptContent ||= use.written === undefined && exists && !truncates;
      use.altered ||= through === 'truncate';
      this.usage.wrote(use, through === 'truncate' ? 'scattered' : 'front_to_back');
    });
  }

  #rename(id: string, step: string, from?: string, to?: string): ShimReply {
    const target = to === undefined || this.isIgnored(to) ? undefined : to;
    const leaving = from === undefined ? [] : this.disk.tree(from);
    const sources = leaving.map(({ path, kind }) => this.usage.of(step, path, kind));
    if (from !== undefined) this.usage.triedToRemove(this.#use(step, from));
    if (target !== undefined) this.#use(step, target);
    return this.#grant(id, {}, () => {
      for (const use of sources) {
        if (use.written === undefined) use.whole ??= use.read ??= now();
        this.usage.removed(use);
      }
      for (const entry of target === undefined ? [] : this.disk.tree(target))
        this.usage.arrived(step, entry, 'placed');
    });
  }

  #notePrivacy(use: Use, path: string): void {
    if (!use.found) use.isPrivate ??= ((this.disk.stat(path)?.mode ?? 0o777) & 0o077) === 0;
  }

  #newSlot(path: string): number | undefined {
    const slot = this.#slotPaths.length;
    return this.page.resetSlot(slot) ? this.#slotPaths.push(path) - 1 : undefined;
  }

  #grant(id: string, more: Partial<ShimReply>, onSuccess: () => void): ShimReply {
    const cell = this.#freeCells.pop();
    if (cell === undefined)
      return { verdict: Verdict.REFUSED, text: 'too many files are being written at once' };
    this.page.resetCell(cell);
    const reply = { ...more, verdict: Verdict.GRANTED, cell };
    this.#grants.set(id, { reply, onSuccess });
    return reply;
  }

  #sweep(): void {
    for (const [id, { reply, onSuccess }] of this.#grants) {
      const cell = reply.cell as number;
      const outcome = this.page.cell(cell);
      if (outcome === 'pending') continue;
      this.#grants.delete(id);
      this.#freeCells.push(cell);
      if (outcome === 'succeeded') onSuccess();
    }
  }
}
