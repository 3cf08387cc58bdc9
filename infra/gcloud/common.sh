# shellcheck shell=bash
# What deploy.sh and teardown.sh share: options, the manifest, and calling gcloud and bq.
# All the scripts keep to bash 3.2, which is what macOS has.

build_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
project=
region=
scheduler_region=
dry_run=false

REGION_PATTERN='^[a-z]+-[a-z]+[0-9]+$'

say() {
  printf '%s: %s\n' "${0##*/}" "$1" >&2
}

fail() {
  say "$1"
  exit 2
}

# check FLAG VALUE PATTERN EXPECTED
check() {
  [[ $2 =~ $3 ]] || fail "$1 must be $4"
}

# Takes --flag VALUE and --flag=VALUE. Each script has its own usage, take_switch and take_option.
read_options() {
  while (($# > 0)); do
    if [[ $1 == --help || $1 == -h ]]; then
      usage
      exit 0
    elif [[ $1 == --dry-run ]]; then
      dry_run=true
    elif take_switch "$1"; then
      :
    elif [[ $1 == --*=* ]]; then
      set_option "${1%%=*}" "${1#*=}"
    elif [[ ${2:---} == --* ]]; then
      set_option "$1" ''
    else
      set_option "$1" "$2"
      shift
    fi
    shift
  done
  scheduler_region=${scheduler_region:-$region}
  check --project "$project" '^[a-z][a-z0-9-]{4,28}[a-z0-9]$' 'a project id, such as my-project'
  check --region "$region" "$REGION_PATTERN" 'a region, such as europe-west1'
  check --scheduler-region "$scheduler_region" "$REGION_PATTERN" 'a region, such as europe-west1'
}

set_option() {
  case $1 in
    --project) project=$2 ;;
    --region) region=$2 ;;
    --scheduler-region) scheduler_region=$2 ;;
    *) take_option "$1" "$2" || fail "there is no option $(printf %q "$1"); see --help" ;;
  esac
}

# A tool that turned out to be missing halfway would leave half a deployment.
check_tools() {
  local tool components
  type -P jq >/dev/null || fail 'jq is not installed'
  jq -n 'IN(1)' >/dev/null 2>&1 || fail 'jq 1.6 or later is needed'
  if $dry_run; then return; fi
  for tool in gcloud bq; do
    type -P "$tool" >/dev/null || fail "$tool is not installed"
  done
  bq version >/dev/null || fail 'bq is installed, but does not run'
  components=$(gcloud version --format=json) || fail 'gcloud is installed, but does not run'
  [[ $components == *'"alpha"'* ]] || fail "gcloud's alpha component, which manages the alerts, is not installed"
}

load_manifest() {
  local version
  [[ -f $build_dir/manifest.json ]] || fail 'run the copy of this script that "firstseen build --out DIR" writes'
  work_dir=$(mktemp -d)
  trap 'rm -rf "$work_dir"' EXIT
  sed "s/{{project}}/$project/g" "$build_dir/manifest.json" >"$work_dir/manifest.json"
  read -r version deployment dataset record_view <<<"$(get '"\(.firstseenManifest) \(.name) \(.dataset.id) \(.dataset.recordView)"')"
  [[ $version == 2 ]] || fail 'the manifest is from another release of firstseen; build again'
  dataset=$project:$dataset
  record_view=$dataset.$record_view
}

# get FILTER [JQ OPTION...]: a value from the manifest.
get() {
  jq -cr "${@:2}" "$1" "$work_dir/manifest.json"
}

# each FILTER COMMAND...: runs the command with the key of each entry of an object or array in the manifest.
# The command finds the entry's value in $entry as JSON, and reads parts of it with `field` and `select_field`.
each() {
  local entries key entry fields
  entries=$(get "$1"' | to_entries[] | .key, (.value | tojson),
    ([.value | objects | to_entries[] | "\t\(.key)=\(.value // "" | scalars)" | gsub("\n"; " ")] | join("") + "\t")')
  [[ -n $entries ]] || return 0
  while read -r key <&3 && read -r entry <&3 && IFS= read -r fields <&3; do
    "${@:2}" "$key" 3<&-
  done 3<<<"$entries"
}

# field NAME: a number or a line of text in the entry, and nothing for null or false. It saves starting jq.
field() {
  local rest=${fields#*$'\t'"$1"=}
  printf '%s\n' "${rest%%$'\t'*}"
}

# select_field FILTER: any other value in the entry.
select_field() {
  jq -cr "$1" <<<"$entry"
}

email_of() {
  printf '%s-%s@%s.iam.gserviceaccount.com' "$deployment" "$1" "$project"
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

# ask DRY_RUN_ANSWER COMMAND...: prints what a command reads from the project.
ask() {
  local words
  in_project "${@:2}"
  if $dry_run; then printf '%s\n' "$1"; else "${words[@]}"; fi
}

# read_into FILE COMMAND...: saves what a describe command prints, and is false if it finds nothing. Any other
# failure stops the script, so that an expired login is never taken for an empty project.
read_into() {
  local words output
  in_project "${@:2}"
  "${words[@]}" >"$1" 2>"$work_dir/errors" && return 0
  output=$(cat "$1" "$work_dir/errors")
  rm "$1"
  grep -qiE 'not[ _]found|does not exist|status=\[404\]' <<<"$output" && return 1
  fail "${words[*]} failed: $output"
}

# True if a describe command finds its resource. A dry run answers with $dry_run_finds.
exists() {
  if $dry_run; then "${dry_run_finds:?}"; else read_into "$work_dir/found" "$@"; fi
}

# Prints the alert policy or dashboard with a display name, as JSON, or nothing. Their ids are not ours to choose.
# find_named DISPLAY_NAME LIST_COMMAND...
find_named() {
  local all='[]'
  if "${dry_run_finds:?}"; then all=$(jq -n --arg name "$1" '[{displayName: $name, name: "ID"}]'); fi
  ask "$all" "${@:2}" --format=json | jq -c --arg name "$1" 'first(.[] | select(.displayName == $name))'
}

# Prints the name of the exclusion that keeps this deployment's routine lines out of log storage, if it is there.
find_exclusion() {
  local sink='{}' name
  name=$(get .routineLogs.name)
  if "${dry_run_finds:?}"; then sink="{\"exclusions\": [{\"name\": \"$name\"}]}"; fi
  ask "$sink" gcloud logging sinks describe _Default --format=json |
    jq -r --arg name "$name" '.exclusions[]?.name | select(. == $name)'
}

# Under another region, deploy.sh would start a second pair of functions, and teardown.sh would miss the first.
refuse_other_region() {
  local other
  other=$(ask '[]' gcloud functions list --v2 --format=json | jq -r --arg name "$deployment-dedupe" --arg region "$region" \
    'first(.[].name | split("/") | select(.[5] == $name and .[3] != $region)[3])')
  [[ -z $other ]] || fail "the deployment $deployment runs in $other, and cannot move. Give --region $other."
}

# each_grant KIND COMMAND...: runs the command with `member`, `role`, `on` and `condition` set from each grant.
each_grant() {
  local grants member role on condition
  grants=$(get ".grants.$1[]"' | "\(.member) \(.role) \(.on) " +
    (.condition | if . then "title=\(.title),expression=\(.expression)" else "None" end)')
  [[ -n $grants ]] || return 0
  # shellcheck disable=SC2034 # The command reads them.
  while read -r member role on condition <&3; do
    "${@:2}" 3<&-
  done 3<<<"$grants"
}
