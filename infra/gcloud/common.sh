# shellcheck shell=bash
# What deploy.sh and teardown.sh share. It keeps to bash 3.2, which is what macOS has.

build_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
project=
region=
dry_run=false

fail() {
  printf '%s: %s\n' "${0##*/}" "$1" >&2
  exit 2
}

# check FLAG VALUE PATTERN EXPECTED
check() {
  [[ $2 =~ $3 ]] || fail "$1 must be $4"
}

# Takes --flag VALUE and --flag=VALUE. Each script has its own usage and take_option.
read_options() {
  while (($# > 0)); do
    case $1 in
      --help | -h) usage && exit 0 ;;
      --dry-run) dry_run=true ;;
      --*=*) set_option "${1%%=*}" "${1#*=}" ;;
      *)
        if [[ ${2:---} == --* ]]; then set_option "$1" ''; else set_option "$1" "$2" && shift; fi
        ;;
    esac
    shift
  done
  check --project "$project" '^[a-z][a-z0-9-]{4,28}[a-z0-9]$' 'a project id, such as my-project'
  check --region "$region" '^[a-z]+-[a-z]+[0-9]+$' 'a region, such as europe-west1'
}

set_option() {
  case $1 in
    --project) project=$2 ;;
    --region) region=$2 ;;
    *) take_option "$1" "$2" || fail "there is no option $(printf %q "$1"); see --help" ;;
  esac
}

load_manifest() {
  local tool
  for tool in jq $($dry_run || echo gcloud bq); do
    type -P "$tool" >/dev/null || fail "$tool is not installed"
  done
  [[ -f $build_dir/manifest.json ]] || fail 'run the copy of this script that "firstseen build --out DIR" writes'
  work_dir=$(mktemp -d)
  trap 'rm -rf "$work_dir"' EXIT
  sed "s/{{project}}/$project/g" "$build_dir/manifest.json" >"$work_dir/manifest.json"
  [[ $(get .firstseenManifest) == 1 ]] || fail 'the manifest is from another release of firstseen; build again'
  account_ids=$(get '.accounts | to_entries[] | "\(.key) \(.value.id)"')
}

# get FILTER [JQ OPTION...]: a value from the manifest.
get() {
  jq -cr "${@:2}" "$1" "$work_dir/manifest.json"
}

# field FILTER: a value from the entry that `each` is at.
field() {
  jq -cr "$1" <<<"$entry"
}

# each FILTER COMMAND...: runs the command with the key of each entry of an object or array in the manifest.
each() {
  local entries key entry
  entries=$(get "$1 | to_entries[] | .key, (.value | tojson)")
  [[ -n $entries ]] || return 0
  while read -r key <&3 && read -r entry <&3; do
    "${@:2}" "$key" 3<&-
  done 3<<<"$entries"
}

email_of() {
  local member id
  while read -r member id; do
    [[ $member != "$1" ]] || printf '%s@%s.iam.gserviceaccount.com' "$id" "$project"
  done <<<"$account_ids"
}

# Sets `words` to a gcloud or bq command for this project that asks no questions.
in_project() {
  case $1 in
    gcloud) words=("$@" "--project=$project" --quiet) ;;
    bq) words=(bq "--project_id=$project" --headless "${@:2}") ;;
  esac
}

for_shell() {
  local word quoted=() quote="'\\''"
  for word; do
    [[ $word =~ ^[A-Za-z0-9_@%+=:,./-]+$ ]] || word="'${word//\'/$quote}'"
    quoted+=("$word")
  done
  printf '%s\n' "${quoted[*]}"
}

# Makes a change. A dry run prints the command instead.
run() {
  local words output
  in_project "$@"
  if $dry_run; then
    for_shell "${words[@]}"
    return
  fi
  for_shell + "${words[@]}" >&2
  # Standard output is shown only on failure: bq puts its errors there, and gcloud whole IAM policies.
  output=$("${words[@]}") && return
  printf '%s\n' "$output" >&2
  return 1
}

# Sets `member`, `role`, `on` and `condition` from the grant that `each` is at.
read_grant() {
  # shellcheck disable=SC2034 # They are the caller's.
  read -r member role on condition <<<"$(field '"\(.member) \(.role) \(.on) " +
    (.condition | if . then "title=\(.title),expression=\(.expression)" else "None" end)')"
}

# ask DRY_RUN_ANSWER COMMAND...: prints what a command reads from the project.
ask() {
  local words
  in_project "${@:2}"
  if $dry_run; then printf '%s\n' "$1"; else "${words[@]}"; fi
}

# True if a describe command finds its resource. Any other failure stops the script, so that an expired login is
# never taken for an empty project. A dry run answers with $dry_run_finds.
exists() {
  local words output
  if $dry_run; then
    "${dry_run_finds:?}"
    return
  fi
  in_project "$@"
  output=$("${words[@]}" 2>&1) && return 0
  grep -qiE 'not[ _]found|does not exist|status=\[404\]' <<<"$output" && return 1
  fail "${words[*]} failed: $output"
}

# Describing an account that does not exist is reported as a lack of permission, so this lists them.
has_account() {
  local email all
  email=$(email_of "$1")
  all=$(ask "$(if "${dry_run_finds:?}"; then echo "$email"; fi)" gcloud iam service-accounts list '--format=value(email)') ||
    fail 'could not list the service accounts'
  grep -qxF "$email" <<<"$all"
}

# Prints the alert policy or dashboard with a display name, as JSON, or nothing. Their ids are not ours to choose.
# find_named DISPLAY_NAME LIST_COMMAND...
find_named() {
  local all='[]'
  if "${dry_run_finds:?}"; then all=$(jq -n --arg name "$1" '[{displayName: $name, name: "ID"}]'); fi
  ask "$all" "${@:2}" --format=json | jq -c --arg name "$1" 'first(.[] | select(.displayName == $name))'
}
