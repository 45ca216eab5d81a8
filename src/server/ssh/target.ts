import type { Berth } from "../../berths/api.ts";
import type { Inside } from "../../berths/inside.ts";

/** Where one connection leads: a berth, as one user. A target may wait for its first call to start the berth. */
export interface SshTarget extends Pick<Berth, "spawn" | "shell" | "sandbox"> {
  /** Where there is no guest this fails, and its message is the reason that the client is given. */
  enter(): Promise<Inside>;
}

export interface Login {
  /** As the client sent it, so hostile. */
  user: string;
  /** In SSH's wire format, which a line of `authorized_keys` holds in base64. */
  key: Buffer;
}

/** Who may come in, and where they land. */
export interface Gate {
  /** Also asked of keys that the client merely offers, so it must change nothing. */
  allows(login: Login): boolean | Promise<boolean>;
  /** Called once the client has proved that it holds an allowed key. It waits for this. `gone` fires when it leaves. */
  admit(login: Login, gone: AbortSignal): Promise<SshTarget>;
}
