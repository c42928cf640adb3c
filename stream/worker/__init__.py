"""The service, in two stages joined by the topic PREFIX.sites.

An `Ingest` task decodes one input partition and forwards its sightings, packed and keyed by site.
A `Lane` task mines the sites of one partition of PREFIX.sites. A lane's output depends on nothing
but its partition's records, so whoever reads them again, after a crash or beside a worker that has
not noticed a rebalance, repeats the same alerts. That is why no writer needs to be fenced off.
"""
