import type { Origin } from "./errors.ts";

/** Something the user should know, which does not stop the work. */
export interface Warning {
  message: string;
  hint?: string;
  origin?: Origin;
}

/** How far one part of a step, such as an image layer, has come. Counts are bytes. */
export interface Progress {
  part: string;
  text: string;
  current?: number;
  total?: number;
}

/** What a long call reports while it runs. Plain data, so it can be sent as JSON. */
export type BerthEvent =
  | { type: "step"; step: string; status: "started" | "done" | "failed"; text: string }
  | ({ type: "progress"; step: string } & Progress)
  /** Output of a build or a hook. It comes from untrusted code and may hold control characters. */
  | { type: "output"; step: string; text: string }
  | ({ type: "warning" } & Warning)
  /** The hook that `waitFor` names has finished; later hooks may still be running. */
  | { type: "ready"; berth: string };

/** What every long call takes. */
export interface CallOptions {
  signal?: AbortSignal;
  onEvent?: (event: BerthEvent) => void;
}

/** How the work inside one step reports, without knowing which step it is. */
export interface Task {
  signal?: AbortSignal;
  output(text: string): void;
  progress(progress: Progress): void;
  warn(warning: Warning): void;
}

export function taskFor(step: string, { signal, onEvent }: CallOptions): Task {
  return {
    signal,
    output: (text) => onEvent?.({ type: "output", step, text }),
    progress: (progress) => onEvent?.({ type: "progress", step, ...progress }),
    warn: (warning) => onEvent?.({ type: "warning", ...warning }),
  };
}

/** Runs work between a step's `started` event and its `done` or `failed` event. */
export async function runStep<T>(
  step: string,
  text: string,
  call: CallOptions,
  work: (task: Task) => Promise<T>,
): Promise<T> {
  call.signal?.throwIfAborted();
  call.onEvent?.({ type: "step", step, status: "started", text });
  try {
    const result = await work(taskFor(step, call));
    call.onEvent?.({ type: "step", step, status: "done", text });
    return result;
  } catch (error) {
    call.onEvent?.({ type: "step", step, status: "failed", text });
    throw error;
  }
}
