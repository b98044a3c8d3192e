"""`with_switching`: a first-order estimate of what the agents would measure. See docs/analysis.md.

`modes` lists the ways to fail, `journeys` what trains pass, and `walk` where a failure cuts a train off.
`exposure` turns that and the durations of failures into outages. `terms` names the parts of the sum,
`doubts` says when they cannot be trusted, `bounds` what they may leave out, and `estimate` adds them up.
`keys` says which scenario keys all this is known to honour.
"""
