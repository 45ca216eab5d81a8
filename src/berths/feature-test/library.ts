/**
 * What test scripts source, in POSIX sh. Scripts that were written for the reference CLI also use `echoStderr`,
 * `LABEL`, `USERNAME` and `SCRIPT_FOLDER`, and under bash they append to the array `FAILED` themselves.
 */
export const LIBRARY_SCRIPT = `SCRIPT_FOLDER=$(CDPATH= cd -- "$(dirname -- "$0")" && pwd)
USERNAME=root
[ "$#" -eq 0 ] || USERNAME=$1

if (eval 'FAILED=()') 2>/dev/null; then
  eval 'FAILED=()
    _record() { FAILED+=("$1"); }
    _failures() { [ "\${#FAILED[@]}" -eq 0 ] || printf " [%s]" "\${FAILED[@]}"; }'
else
  FAILED=
  _record() { FAILED="$FAILED [$1]"; }
  _failures() { printf %s "$FAILED"; }
fi

echoStderr() { echo "$@" >&2; }

# _verdict LABEL STATUS
_verdict() {
  if [ "$2" -eq 0 ]; then
    printf 'PASS %s\\n' "$1"
    return 0
  fi
  printf 'FAIL %s\\n' "$1" >&2
  _record "$1"
  return 1
}

# check LABEL COMMAND [ARGUMENT...]
check() {
  LABEL=$1
  if [ "$#" -gt 1 ] && _run "$@"; then _verdict "$1" 0; else _verdict "$1" 1; fi
}
_run() { shift; "$@"; }

# checkMultiple LABEL MINIMUM COMMAND... Each command is one string, which is split into words.
checkMultiple() {
  LABEL=$1 _label=$1 _wanted=$2 _passed=0
  shift 2
  for _command in "$@"; do
    if [ -n "$_command" ] && $_command; then _passed=$((_passed + 1)); fi
  done
  if [ "$_passed" -ge "$_wanted" ]; then _verdict "$_label" 0; else _verdict "$_label" 1; fi
}

reportResults() {
  if [ -z "$(_failures)" ]; then
    echo "All checks passed"
    exit 0
  fi
  printf 'Failed checks:%s\\n' "$(_failures)" >&2
  exit 1
}
`;
