"""Getting each tracked frame to the service, and keeping it on disk until the service has stored it.

`uplink` is what the rest of the bridge calls. Its `outbox` numbers each frame as a parcel, keeps it in the `spool`,
and chooses what to send next. Its `conversation` exchanges statuses and replies with the service over a `link`, and
measures the `clock_offset` from them.
"""
