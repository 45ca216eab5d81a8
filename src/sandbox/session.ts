import type { Session } from "../blueprint/session.ts";

/** No port is forwarded or opened unasked, and no command runs beside the set-up, which may have more rights. */
export function confineSession(session: Session, remoteUser?: string): Session {
  const { values, origins } = session.settings;
  return {
    ...session,
    settings: {
      origins,
      values: {
        ...values,
        remoteUser: remoteUser ?? values.remoteUser,
        waitFor: undefined,
        forwardPorts: undefined,
        portsAttributes: undefined,
        otherPortsAttributes: { onAutoForward: "ignore" },
      },
    },
    requirements: { ...session.requirements, gpu: undefined },
  };
}

/** A config's own value for a secret's variable would hide the placeholder. */
export function withoutSecrets(session: Session, names: string[]): Session {
  const { values, origins } = session.settings;
  const kept = Object.entries(values.remoteEnv ?? {}).filter(([name]) => !names.includes(name));
  const remoteEnv = values.remoteEnv && Object.fromEntries(kept);
  return { ...session, settings: { origins, values: { ...values, remoteEnv } } };
}
