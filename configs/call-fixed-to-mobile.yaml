name: Fixed-to-mobile call
description: >-
  Provider availability of a call that first finds the mobile in the location register, then talks, and
  sometimes hands over. After Lee and Oh, who add up the repair rates of parts in series.
markov:
  time_unit: s
  parameters:
    mobile: 1 / 31536000
    host: 1 / (5 * 31536000)
    node: 1 / (7 * 31536000)
    fail_locating: host + 2 * node
    mend_locating: 1 / 1800 + 2 / 300
    fail_normal: mobile + host + 3 * node
    mend_normal: 2 / 1800 + 3 / 300
    fail_handover: mobile + host + 5 * node
    mend_handover: 2 / 1800 + 5 / 300
  start: normal
  rewards:
    locating: mend_locating / (mend_locating + fail_locating)
    normal: mend_normal / (mend_normal + fail_normal)
    handover: mend_handover / (mend_handover + fail_handover)
  transitions:
    - [normal, locating, fail_locating]
    - [locating, normal, mend_locating]
    - [normal, handover, fail_handover]
    - [handover, normal, mend_handover]
