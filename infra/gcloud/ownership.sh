# shellcheck shell=bash
# Tells this deployment's resources from others of the same name. A resource is written KIND/NAME, and is one of:
#
#   absent     It does not exist.
#   ours       A dataset, repository, topic or subscription with the deployment's label, or a resource of another kind
#              that the record lists. Most of those cannot be labelled.
#   inherited  A deployment made before there were labels was using it. That script took over whatever it found, so
#              the resource may be someone else's: deploy.sh goes on using it, and teardown.sh asks before deleting it.
#   foreign    Anything else. Neither script changes it.
#
# The record is a view in the dataset. deploy.sh writes it before it makes anything that the record lists.

LABEL=firstseen-deployment

record='{}'
record_is_stored=false
predates_labels=false
accounts='[]'
ours=
inherited=
foreign=

# Every resource that the manifest names, except tables, which go with the dataset.
wanted_resources() {
  get '"dataset/\(.dataset.id)", "repository/\(.repository)", "role/\(.rowsRole.id)", "account/\(.accounts[].id)",
    "database/\(.database.id, (.enterpriseDatabases | keys[]))", "bigtable/\(.bigtableInstances | keys[])",
    "topic/\(.topics[])", "subscription/\(.streams[] | .subscription, .deadLetters)", "function/\(.functions[].name)",
    "job/\($region)/\(.jobs | keys[])", "metric/\(.metrics | keys[])"' --arg region "$scheduler_region"
}

recorded_resources() {
  jq -r '.made[]?, .inherited[]?' <<<"$record"
}

# Sets `group` to the gcloud command group of a resource, and `target` to the arguments that name it.
locate() {
  local name=${1#*/}
  case $1 in
    repository/*) group=(artifacts repositories) target=("$name" "--location=$region") ;;
    role/*) group=(iam roles) target=("$name") ;;
    account/*) group=(iam service-accounts) target=("$name@$project.iam.gserviceaccount.com") ;;
    database/*) group=(firestore databases) target=("--database=$name") ;;
    bigtable/*) group=(bigtable instances) target=("$name") ;;
    topic/*) group=(pubsub topics) target=("$name") ;;
    subscription/*) group=(pubsub subscriptions) target=("$name") ;;
    function/*) group=(functions) target=("$name" "--region=$region") ;;
    job/*) group=(scheduler jobs) target=("${name#*/}" "--location=${name%/*}") ;;
    metric/*) group=(logging metrics) target=("$name") ;;
  esac
}

# The file that holds what a resource was like when the script started, as JSON.
live_file() {
  printf '%s/%s.live' "$work_dir" "${1//\//:}"
}

# True if the resource exists.
describe() {
  local file group target
  file=$(live_file "$1")
  locate "$1"
  case $1 in
    dataset/*) read_into "$file" bq --format=json show --dataset "$dataset" ;;
    # Describing an account that does not exist is reported as a lack of permission, so they are listed.
    account/*) [[ $accounts == *"\"${target[0]}\""* ]] ;;
    role/*) read_into "$file" gcloud iam roles describe "${target[@]}" --format=json && ! is_deleted_role "$file" ;;
    *) read_into "$file" gcloud "${group[@]}" describe "${target[@]}" --format=json ;;
  esac
}

is_deleted_role() {
  grep -qE '"deleted": ?true' "$1"
}

# lists LIST WORD
lists() {
  [[ " ${1//$'\n'/ } " == *" $2 "* ]]
}

is_ours() { lists "$ours" "$1"; }
is_inherited() { lists "$inherited" "$1"; }
is_present() { is_ours "$1" || is_inherited "$1"; }

has_label() {
  grep -qE "\"$LABEL\": ?\"$deployment\"" "$(live_file "$1")"
}

# Adds a resource that exists to `ours`, `inherited` or `foreign`. Its caller holds the record's two lists.
classify() {
  local owner=foreign
  case $1 in
    dataset/* | repository/* | topic/* | subscription/*) if has_label "$1"; then owner=ours; fi ;;
    *) if lists "$recorded_made" "$1"; then owner=ours; fi ;;
  esac
  if [[ $owner == foreign ]] && $predates_labels; then
    case $1 in
      dataset/* | repository/* | topic/* | subscription/* | "database/$deployment") owner=inherited ;;
      role/* | account/* | function/* | job/* | metric/*) owner=ours ;;
    esac
  elif [[ $owner == foreign ]] && lists "$recorded_inherited" "$1"; then
    owner=inherited
  fi
  case $owner in
    ours) ours+=" $1" ;;
    inherited) inherited+=" $1" ;;
    foreign) foreign+=" $1" ;;
  esac
}

read_record() {
  accounts=$(ask '' gcloud iam service-accounts list --format=json)
  if exists bq --format=json show "$record_view"; then
    record=$(jq -c '.view.query | split("\u0027")[1] | fromjson' "$work_dir/found")
    record_is_stored=true
    return
  fi
  # Only this script gives its accounts these display names, and it now writes the record before it makes them.
  predates_labels=$(get 'any(.accounts[]; . as $ours | any($live[]; .displayName == $ours.displayName
    and (.email | startswith($ours.id + "@"))))' --argjson live "$accounts")
}

# Finds out whose each resource is. A dry run takes all of them as absent, or with $dry_run_finds, as ours.
take_stock() {
  local resource resources recorded_made recorded_inherited
  if $dry_run; then
    if "${dry_run_finds:?}"; then ours=$(wanted_resources); fi
    return
  fi
  read_record
  recorded_made=$(jq -r '.made[]?' <<<"$record")
  recorded_inherited=$(jq -r '.inherited[]?' <<<"$record")
  resources=$(wanted_resources && recorded_resources)
  for resource in $resources; do
    if lists "$ours $inherited $foreign" "$resource"; then continue; fi
    if describe "$resource"; then classify "$resource"; fi
  done
}

# The record holds names and hashes, so it has no character that SQL would need escaped.
write_record() {
  local next verb=mk
  # Firestore remembers a removed stream's rules, so the record keeps them too.
  next=$(get 'def words: [splits("\\s+") | select(. != "")] | unique;
    ($inherited | words) as $theirs
    | {made: (($made | words) - $theirs), inherited: $theirs, keyRules: ($record.keyRules + .keyRules)}' \
    --argjson record "$record" --arg made "$(wanted_resources) $ours" --arg inherited "$inherited")
  if $record_is_stored; then verb=update; fi
  [[ $next == "$record" ]] || run bq "$verb" --use_legacy_sql=false "--view=SELECT '$next' AS record" "$record_view"
}
