import type { Command } from "commander";
import type { Invocation } from "./invocation.ts";

/** What a file in commands/ exports: its flags, and what to do with them. */
export interface CommandModule<Flags = never> {
  declare(command: Command): void;
  /** Rewrites the whole command line before it is parsed, for a command that takes another tool's spellings. */
  respell?(argv: string[]): string[];
  /** Returns the exit status, if that is not 0. */
  run(flags: Flags, invocation: Invocation): Promise<number | undefined>;
}

export interface CommandEntry {
  summary: string;
  load(): Promise<CommandModule>;
  /** It runs a command of the user's: it takes words after `--`, and its own failures are status 125. */
  runsCommand?: boolean;
  /** The status of all its failures, where another tool's is to be matched. */
  failureStatus?: number;
  hidden?: boolean;
}
