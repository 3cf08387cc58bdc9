# shellcheck shell=bash
# Bash reads this before a script under test. These functions take the place of commands, as starting a program for
# each of a script's hundreds of calls would take most of the tests' time. gcloud.ts answers them over loopback.

# Sends words, each ended by a zero byte and all by a one. The reply can then be read from descriptor 9.
send_to_test() {
  exec 9<>"/dev/tcp/127.0.0.1/$PORT"
  printf '%s\0' "$@" >&9
  printf '\1' >&9
}

# The reply is an exit status, and then the text. bq prints its errors to standard output.
call_project() {
  local status text
  send_to_test "$@"
  read -r status <&9
  IFS= read -rd '' text <&9 || true
  if [[ $status == 0 || $1 == bq ]]; then printf %s "$text"; else printf %s "$text" >&2; fi
  return "$status"
}

gcloud() { call_project gcloud "$@"; }
bq() { call_project bq "$@"; }
sleep() { :; }

# jq 1.6 is slow to start, so the real one answers each different call once. The reply names the file for its answer.
jq() {
  local input answer text
  input=$(</dev/stdin)
  send_to_test jq "$input" "$@"
  read -r answer <&9
  if [[ ! -f $answer ]]; then
    command jq "$@" <<<"$input" >"$answer.$$" || return
    mv "$answer.$$" "$answer"
  fi
  IFS= read -rd '' text <"$answer" || true
  printf %s "$text"
}
