# Refuses, while planning, each change that would lose messages or fail halfway.
#
# A configuration cannot read its own state, so it cannot see that a stream has left the rules. Each apply therefore
# records what it deploys in a view, and the next plan reads that view.

resource "google_bigquery_table" "record" {
  project             = var.project
  dataset_id          = google_bigquery_dataset.this.dataset_id
  table_id            = local.manifest.dataset.recordView
  deletion_protection = false

  view {
    query          = "SELECT '${jsonencode(local.record)}' AS record"
    use_legacy_sql = false
  }

  # A location that was refused must not be recorded, or it could not be corrected.
  depends_on = [google_firestore_database.this, google_firestore_database.enterprise, google_bigtable_instance.this]
}

locals {
  record = {
    streams   = keys(local.manifest.streams)
    retired   = local.retired_streams
    joins     = keys(local.manifest.dataset.joins)
    topics    = local.topics
    claims    = local.manifest.claims
    protected = var.deletion_protection
    placement = {
      for name, place in local.placement : name => place
      if name != "bigtable_zone" || length(local.manifest.bigtableInstances) > 0
    }
    # Firestore remembers a removed stream's rules, so the record keeps them too.
    keyRules = merge(local.before.keyRules, local.manifest.keyRules)
  }

  # A deployment with no record yet is known only by its tables.
  unrecorded = {
    streams   = local.live_streams
    retired   = []
    joins     = []
    topics    = [for stream in setsubtract(local.live_streams, keys(local.manifest.streams)) : "${local.manifest.name}-${stream}"]
    claims    = "firestore"
    protected = false
    placement = {}
    keyRules  = {}
  }

  before = merge(
    local.unrecorded,
    [for record in data.google_bigquery_table.record : jsondecode(split("'", record.view[0].query)[1])]...
  )

  removed = concat(
    formatlist("the stream %s", setsubtract(local.before.streams, local.record.streams)),
    formatlist("the join %s", setsubtract(local.before.joins, local.record.joins)),
    formatlist("the topic %s", setsubtract(local.before.topics, local.record.topics)),
    formatlist("the %s claim store", setsubtract([local.before.claims], ["firestore", local.record.claims])),
  )

  # The provider takes a table's protection from the state, so only an earlier apply can have turned it off.
  may_remove = !var.deletion_protection && !local.before.protected

  moved = [
    for name, was in merge(local.before.placement, local.live_placement) : "${name} from ${lower(was)} to ${lower(local.placement[name])}"
    if lower(was) != lower(lookup(local.record.placement, name, was))
  ]

  # A new stream is compared with itself.
  key_rules_before = merge(local.manifest.keyRules, local.before.keyRules)

  changed_key_rules = flatten([
    for stream, rules in local.manifest.keyRules : [
      for option in setunion(keys(rules), keys(local.key_rules_before[stream])) : "${option} of ${stream}"
      if lookup(rules, option, "") != lookup(local.key_rules_before[stream], option, "")
    ]
  ])

  newly_expiring = [
    for name, was in local.live_expiry_ms : name
    if local.expiry_ms[name] > 0 && (was == 0 || local.expiry_ms[name] < was)
  ]

  # Until the new stream has a subscription, only the old one's holds the topic's messages.
  retired_too_soon = [
    for old in setsubtract(setintersection(local.retired_streams, local.before.streams), local.before.retired) : old
    if anytrue([
      for name, stream in local.receiving_streams :
      stream.topic == local.manifest.streams[old].topic && !contains(local.before.streams, name)
    ])
  ]
}

resource "terraform_data" "guard" {
  input            = "${local.manifest.name} in ${var.project}"
  triggers_replace = var.deletion_protection

  lifecycle {
    ignore_changes = [input]

    precondition {
      condition     = length(local.removed) == 0 || local.may_remove
      error_message = "This would delete ${join(", ", local.removed)}, with any messages that wait there. To stop a stream and keep its tables, leave it in the rules and build with --retire. To delete for good, first apply the earlier build with deletion_protection = false."
    }

    precondition {
      condition     = length(local.moved) == 0
      error_message = "This would change ${join(" and ", local.moved)}, and a deployment cannot move. Change it back, or deploy a build with another --name, from another state."
    }

    precondition {
      condition     = length(local.changed_key_rules) == 0 || local.manifest.keyRulesCheckedIn == var.project
      error_message = "The rules change ${join(", ", local.changed_key_rules)}, so new keys or ranks may not match those stored. Add a stream under a new name beside the old one. If the stream has stored nothing, or this changes it back, build with --project ${var.project} to have that checked."
    }

    precondition {
      condition     = length(local.retired_too_soon) == 0
      error_message = "This would retire ${join(", ", local.retired_too_soon)} before the new stream on its topic has had any message. Deploy without --retire first, and let the backlog drain."
    }

    precondition {
      condition     = length(local.manifest.enterpriseDatabases) == 0 || fileexists("${path.module}/enterprise_override.tf")
      error_message = "A build with --claims firestore-enterprise needs the module in its own terraform folder."
    }

    # Under another name or project there is no record to read, so the state remembers those two.
    postcondition {
      condition     = !var.deletion_protection || self.input == "${local.manifest.name} in ${var.project}"
      error_message = "This state holds the deployment ${self.input}, which this would delete. Check the project, and the --name of the build."
    }
  }
}

check "retention" {
  assert {
    condition     = length(local.newly_expiring) == 0
    error_message = "This deletes the old partitions of ${join(", ", local.newly_expiring)} at once, as the rules set or shorten retention."
  }
}
