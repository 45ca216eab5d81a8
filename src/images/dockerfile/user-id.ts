import { asRootOn } from "./write.ts";

// Only a shell and chown are needed: many images have no usermod. The warning's prefix is put together at run time,
// because builders print the command itself too.
const SCRIPT = `set -e
user=$1 uid=$2 gid=$3 old_uid= holder= keep_group= text=
warn() { printf 'berth-%s: %s\\n' warning "$1"; exit 0; }
while IFS=: read -r name _ id group _ folder _ || [ -n "$name" ]; do
  if [ "$name" = "$user" ]; then old_uid=$id old_gid=$group home=$folder
  elif [ "$id" = "$uid" ]; then holder=$name; fi
done </etc/passwd
[ -n "$old_uid" ] || warn "The image has no user named $user, so no user id was changed to $uid"
[ "$old_uid" != 0 ] || exit 0
[ "$old_uid" = "$uid" ] || [ -z "$holder" ] ||
  warn "The user $user keeps the id $old_uid, because $holder has your id $uid in the image"
while IFS=: read -r name _ _ group _ || [ -n "$name" ]; do
  if [ "$name" != "$user" ] && [ "$group" = "$old_gid" ]; then keep_group=1; fi
done </etc/passwd
while IFS=: read -r name _ id _ || [ -n "$name" ]; do
  if [ "$id" = "$gid" ]; then keep_group=1; fi
done </etc/group
[ -z "$keep_group" ] || gid=$old_gid
[ "$old_uid:$old_gid" != "$uid:$gid" ] || exit 0
text=$(while IFS= read -r line || [ -n "$line" ]; do
  case $line in "$user":*) rest=\${line#*:}; line=$user:\${rest%%:*}:$uid:$gid:\${rest#*:*:*:};; esac
  printf '%s\\n' "$line"
done </etc/passwd)
printf '%s\\n' "$text" >/etc/passwd
text=$(while IFS= read -r line || [ -n "$line" ]; do
  rest=\${line#*:*:}
  case $rest in "$old_gid":*) line=\${line%"$rest"}$gid:\${rest#*:};; esac
  printf '%s\\n' "$line"
done </etc/group)
printf '%s\\n' "$text" >/etc/group
case $home in
  /|/bin|/dev|/etc|/root|/sbin|/tmp|/usr|/usr/bin|/usr/sbin|/var) ;;
  /*) [ ! -d "$home" ] || chown -hR "$uid:$gid" "$home/";;
esac`;

/**
 * A Dockerfile that gives a user the host's ids, and its home with them. The group keeps its id if the host's is taken
 * or other users share it. If the user id cannot change, a line that starts with `berth-warning: ` says why.
 */
export function userIdDockerfile(input: {
  baseImage: string;
  imageUser: string;
  user: string;
  uid: number;
  gid: number;
}): string {
  const [name = ""] = input.user.split(":");
  const command = ["/bin/sh", "-c", SCRIPT, "sh", name, String(input.uid), String(input.gid)];
  return asRootOn(input.baseImage, input.imageUser, [`RUN ${JSON.stringify(command)}`]);
}
