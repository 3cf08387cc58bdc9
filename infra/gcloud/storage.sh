# shellcheck shell=bash
# The steps of deploy.sh that make what holds data: the dataset, the claim stores and the repository of images.

# bq takes one flag for each label, with a colon where gcloud has an equals sign.
make_dataset() {
  local label flags=()
  if is_inherited "dataset/${dataset#*:}"; then return; fi
  for label in ${labels//,/ }; do flags+=("${label/=/:}"); done
  if is_ours "dataset/${dataset#*:}"; then
    run bq update "${flags[@]/#/--set_label=}" --dataset "$dataset"
  else
    run bq "--location=${bigquery_location:-$region}" mk "${flags[@]/#/--label=}" --dataset "$dataset"
  fi
}

make_repository() {
  make_labelled "repository/$(get .repository)" --repository-format=docker
}

# make_labelled RESOURCE [OPTION...]: creates it with the options, or adds the user's labels to it.
make_labelled() {
  local group target
  locate "$1"
  if ! is_present "$1"; then
    run gcloud "${group[@]}" create "${target[@]}" "--labels=$labels" "${@:2}"
  elif is_ours "$1" && [[ $labels == *,* ]]; then
    run gcloud "${group[@]}" update "${target[@]}" "--update-labels=$labels"
  fi
}

# make_database ID [OPTION...]
make_database() {
  is_present "database/$1" ||
    run gcloud firestore databases create "--database=$1" "--location=${firestore_location:-$region}" \
      --type=firestore-native --delete-protection "${@:2}"
}

# TTL takes ten minutes or more to start, and nothing needs to wait for it.
# enable_ttl DATABASE COLLECTION FIELD
enable_ttl() {
  run gcloud firestore fields ttls update "$3" "--database=$1" "--collection-group=$2" --enable-ttl --async
}

# Documents are only ever found by id, and an index on a rising time would cap a collection at 500 writes a second.
make_standard_database() {
  local id ttl_field collection indexed
  id=$(get .database.id)
  ttl_field=$(get .database.ttlField)
  make_database "$id"
  for collection in $(get '.database.expiring[]'); do
    for indexed in '*' "$ttl_field"; do
      run gcloud firestore indexes fields update "$indexed" "--database=$id" "--collection-group=$collection" --disable-indexes
    done
    enable_ttl "$id" "$collection" "$ttl_field"
  done
}

# Without the last two flags, the database would speak only MongoDB's protocol, and that cannot be changed later.
make_enterprise_database() {
  local collection
  make_database "$1" --edition=enterprise --enable-firestore-data-access --no-enable-mongodb-compatible-data-access
  for collection in $(select_field '.expiring[]'); do
    enable_ttl "$1" "$collection" "$(field ttlField)"
  done
}

# With one cluster, every request is routed to it, which conditional writes need.
make_bigtable() {
  local scaling
  scaling="autoscaling-min-nodes=1,autoscaling-max-nodes=${bigtable_max_nodes:-$(field maxNodes)},autoscaling-cpu-target=$(field cpuTarget)"
  if ! is_present "bigtable/$1"; then
    run gcloud bigtable instances create "$1" "--display-name=$1" --cluster-storage-type=ssd \
      "--cluster-config=id=$(field cluster),zone=${bigtable_zone:-$region-b},$scaling"
  elif [[ -n $bigtable_max_nodes ]]; then
    run gcloud bigtable clusters update "$(field cluster)" "--instance=$1" "--autoscaling-max-nodes=$bigtable_max_nodes"
  fi
  # A cell is stamped with the time at which it expires, so the family's age limit deletes it then.
  exists gcloud bigtable tables describe "$(field table)" "--instance=$1" ||
    run gcloud bigtable tables create "$(field table)" "--instance=$1" --deletion-protection \
      "--column-families=$(field family):maxage=$(field maxAgeSeconds)s"
}

make_table() {
  local schema=$work_dir/$1.schema.json options clusters
  if [[ -f $(live_file "table/$1") ]]; then
    add_columns "$1"
    set_expiry "$1"
    return
  fi
  select_field .fields >"$schema"
  clusters=$(select_field '.clusterBy | join(",")')
  options=(--table "--schema=$schema")
  [[ -z $(field partitionBy) ]] || options+=(--time_partitioning_type=DAY "--time_partitioning_field=$(field partitionBy)")
  [[ $(field expirySeconds) == 0 ]] || options+=("--time_partitioning_expiration=$(field expirySeconds)")
  [[ -z $clusters ]] || options+=("--clustering_fields=$clusters")
  run bq mk "${options[@]}" "$dataset.$1"
}

# An existing table keeps every column that it has, and gains those that it lacks.
add_columns() {
  local schema=$work_dir/$1.schema.json
  jq --argjson table "$entry" '.schema.fields | map(.name | ascii_downcase) as $names
    | [$table.fields[] | select(.name | ascii_downcase | IN($names[]) | not)] as $new
    | select($new != []) + $new' "$(live_file "table/$1")" >"$schema"
  [[ ! -s $schema ]] || run bq update --table "--schema=$schema" "$dataset.$1"
}

set_expiry() {
  local was seconds
  was=$(jq '.timePartitioning.expirationMs // 0 | tonumber / 1000 | floor' "$(live_file "table/$1")")
  seconds=$(field expirySeconds)
  if ((seconds == was)); then
    return
  elif ((seconds == 0)); then
    say "the partitions of $1 no longer expire, as the rules set no retention for it"
    seconds=-1
  elif ((was == 0 || seconds < was)); then
    say "this deletes the old partitions of $1 at once, as the rules set or shorten retention"
  fi
  run bq update --table --time_partitioning_type=DAY "--time_partitioning_field=$(field partitionBy)" \
    "--time_partitioning_expiration=$seconds" "$dataset.$1"
}

make_table_function() {
  local arguments
  arguments=$(select_field '.arguments | map(. + " TIMESTAMP") | join(", ")')
  run bq query --use_legacy_sql=false \
    "CREATE OR REPLACE TABLE FUNCTION \`${dataset/:/.}.$1\`($arguments) AS $(select_field .sql)"
}

make_view() {
  local verb=mk
  if exists bq show "$dataset.$1"; then verb=update; fi
  run bq "$verb" --use_legacy_sql=false "--view=$(select_field .)" "$dataset.$1"
}
