name: Mobile-to-mobile call
description: >-
  Provider availability of a call in which either mobile, or both, may be handing over. After Lee and Oh,
  who add up the repair rates of parts in series.
markov:
  time_unit: s
  parameters:
    mobile: 1 / 31536000
    node: 1 / (7 * 31536000)
    fail_normal: 2 * mobile + 5 * node
    mend_normal: 2 / 1800 + 5 / 300
    fail_one: 2 * mobile + 7 * node
    mend_one: 2 / 1800 + 7 / 300
    fail_both: 2 * mobile + 9 * node
    mend_both: 2 / 1800 + 9 / 300
  start: normal
  rewards:
    normal: mend_normal / (mend_normal + fail_normal)
    caller-handover: mend_one / (mend_one + fail_one)
    callee-handover: mend_one / (mend_one + fail_one)
    both-handover: mend_both / (mend_both + fail_both)
  transitions:
    - [normal, caller-handover, fail_one]
    - [normal, callee-handover, fail_one]
    - [caller-handover, normal, mend_one]
    - [callee-handover, normal, mend_one]
    - [caller-handover, both-handover, fail_one]
    - [callee-handover, both-handover, fail_one]
    - [both-handover, caller-handover, mend_one]
    - [both-handover, callee-handover, mend_one]
