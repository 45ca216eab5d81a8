import { readdirSync, readFileSync } from "node:fs";

interface Relative {
  pid: number;
  parent: number;
  group: number;
  session: number;
  /** Tells a process from a later one with its id. */
  started: string;
}

function livingProcesses(): Relative[] {
  return readdirSync("/proc").flatMap((name) => {
    if (!/^\d+$/.test(name)) return [];
    try {
      const stat = readFileSync(`/proc/${name}/stat`, "latin1");
      const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
      const [parent = 0, group = 0, session = 0] = fields.slice(1, 4).map(Number);
      const gone = fields[0] === "Z" && fields[17] === "1";
      return gone ? [] : [{ pid: Number(name), parent, group, session, started: fields[19] ?? "" }];
    } catch {
      // It has just ended.
      return [];
    }
  });
}

function send(pid: number, signal: string): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has just ended, or has become another user's.
  }
}

/** A session's leader with all that share its session or descend from them. Those once seen are not lost as orphans. */
export class Family {
  readonly #leader: number;
  #known: Relative[] = [];

  constructor(leader: number) {
    this.#leader = leader;
  }

  #members(): Relative[] {
    const all = livingProcesses();
    const wasSeen = ({ pid, started }: Relative) =>
      this.#known.some((old) => old.pid === pid && old.started === started);
    const members = new Set(all.filter((other) => other.session === this.#leader || wasSeen(other)));
    for (const { pid } of members) for (const other of all) if (other.parent === pid) members.add(other);
    this.#known = [...members];
    return this.#known;
  }

  get alive(): boolean {
    return this.#members().length > 0;
  }

  /** Each gets it once. A whole group is signalled at a stroke, which a child that is being forked cannot escape. */
  signal(signal: string): void {
    for (const group of new Set(this.#members().map((member) => member.group))) if (group > 1) send(-group, signal);
  }
}
