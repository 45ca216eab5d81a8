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
