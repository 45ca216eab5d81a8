import ssh2, { type AuthContext, type PublicKeyAuthContext } from "ssh2";
import type { Link } from "./link.ts";
import type { Gate, SshTarget } from "./target.ts";

/** ssh offers each key that the user's config names, and may come to the right one last. */
const MAX_ATTEMPTS = 32;

function isModern({ key, hashAlgo }: PublicKeyAuthContext): boolean {
  return key.algo === "ssh-rsa" ? hashAlgo !== undefined : /^(ssh-ed25519|ecdsa-sha2-nistp\d+)$/.test(key.algo);
}

function isSigned({ key, blob, signature, hashAlgo }: PublicKeyAuthContext): boolean {
  const parsed = ssh2.utils.parseKey(key.data);
  if (parsed instanceof Error || parsed.type !== key.algo || !blob || !signature) return false;
  // A failure may come back as an Error.
  return parsed.verify(blob, signature, hashAlgo) === true;
}

/** Calls `onAdmitted` just before the client is let in, so that none of its requests is missed. */
export function authenticate(
  link: Link,
  gate: Gate,
  onAdmitted: (target: SshTarget) => void,
): (attempt: AuthContext) => Promise<void> {
  let attempts = 0;
  const mayPass = async (attempt: AuthContext): Promise<boolean> => {
    if (attempt.method !== "publickey" || !isModern(attempt)) return false;
    const login = { user: attempt.username, key: attempt.key.data };
    if (!(await gate.allows(login))) return false;
    // Without a signature the client only asks whether this key would do.
    if (!attempt.signature) return true;
    if (!isSigned(attempt)) return false;
    const target = await gate.admit(login, link.gone);
    if (!link.gone.aborted) onAdmitted(target);
    return true;
  };
  return async (attempt) => {
    const passes = await mayPass(attempt);
    if (link.gone.aborted) return;
    if (passes) attempt.accept();
    else if (++attempts < MAX_ATTEMPTS) attempt.reject(["publickey"]);
    else link.connection.end();
  };
}
