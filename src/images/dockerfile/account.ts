import { asRootOn } from "./write.ts";

// As in user-id.ts, these need no useradd, and put the warning's prefix together at run time.
const WARN = `warn() { printf 'berth-%s: %s\\n' warning "$1"; exit 0; }`;

// The new line goes first, so that it is the one that is found if another user has the same id.
const ADD_USER = `set -e
user=$1 uid=$2 gid=$3 shell=/bin/sh group_name=$1 has_group=
[ ! -x /bin/bash ] || shell=/bin/bash
[ -e /etc/passwd ] || echo root:x:0:0::/root:/bin/sh >/etc/passwd
[ -e /etc/group ] || echo root:x:0: >/etc/group
while IFS=: read -r name _ || [ -n "$name" ]; do [ "$name" != "$user" ] || exit 0; done </etc/passwd
while IFS=: read -r name _ id _ || [ -n "$name" ]; do
  [ "$id" != "$gid" ] || has_group=1
  [ "$name" != "$user" ] || group_name=$user$gid
done </etc/group
prepend() { text=$(cat "$1"); printf '%s\\n%s\\n' "$2" "$text" >"$1"; }
prepend /etc/passwd "$user:x:$uid:$gid::/home/$user:$shell"
[ -n "$has_group" ] || prepend /etc/group "$group_name:x:$gid:"
[ ! -e /etc/shadow ] || prepend /etc/shadow "$user:*:::::::"
mkdir -p "/home/$user"
[ ! -d /etc/skel ] || cp -R /etc/skel/. "/home/$user"
chown -hR "$uid:$gid" "/home/$user"`;

const ALLOW_SUDO = `${WARN}
has() { command -v "$1" >/dev/null; }
if has sudo; then :
elif has apt-get; then apt-get update; DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends sudo
elif has apk; then apk add --no-cache sudo
elif has dnf; then dnf install -y sudo
elif has microdnf; then microdnf install -y sudo
elif has yum; then yum install -y sudo
elif has zypper; then zypper --non-interactive install sudo
elif has pacman; then pacman -Sy --noconfirm sudo
else warn "The image has neither sudo nor a package manager to install it with, so $1 cannot use sudo"
fi
has sudo || { echo "sudo could not be installed. Add it to the image, or pass --no-sudo." >&2; exit 1; }
set -e
mkdir -p /etc/sudoers.d
printf '%s ALL=(ALL:ALL) NOPASSWD: ALL\\n' "$1" >/etc/sudoers.d/zz-berth
chmod 440 /etc/sudoers.d/zz-berth
grep -q '^[#@]includedir */etc/sudoers.d' /etc/sudoers || printf '\\n#includedir /etc/sudoers.d\\n' >>/etc/sudoers`;

export type AccountChange =
  { kind: "add-user"; user: string; uid: number; gid: number } | { kind: "sudo"; user: string };

/** Whether a name can stand as it is in /etc/passwd and in sudoers. */
export function isPlainUserName(name: string): boolean {
  return /^[a-z0-9_][\w.-]*$/i.test(name) && name !== "ALL";
}

export function accountDockerfile(change: AccountChange, baseImage: string, imageUser: string): string {
  const words =
    change.kind === "add-user"
      ? [ADD_USER, "sh", change.user, String(change.uid), String(change.gid)]
      : [ALLOW_SUDO, "sh", /^\d+$/.test(change.user) ? `#${change.user}` : change.user];
  return asRootOn(baseImage, imageUser, [`RUN ${JSON.stringify(["/bin/sh", "-c", ...words])}`]);
}
