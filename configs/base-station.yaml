name: Three-part base station
description: Two redundant apps on one server, as a chain of eight states. Each is named for its failed parts.
markov:
  time_unit: h
  parameters:
    fail_app: 1 / 200
    mend_app: 3600 / 10
    fail_server: 1 / 5000
    mend_server: 1
  start: intact
  down: [server, app1-app2, app1-server, app2-server, app1-app2-server]
  transitions:
    - [intact, app1, fail_app]
    - [intact, app2, fail_app]
    - [intact, server, fail_server]
    - [app1, intact, mend_app]
    - [app1, app1-app2, fail_app]
    - [app1, app1-server, fail_server]
    - [app2, app1-app2, fail_app]
    - [app2, intact, mend_app]
    - [app2, app2-server, fail_server]
    - [server, app1-server, fail_app]
    - [server, app2-server, fail_app]
    - [server, intact, mend_server]
    - [app1-app2, app2, mend_app]
    - [app1-app2, app1, mend_app]
    - [app1-app2, app1-app2-server, fail_server]
    - [app1-server, server, mend_app]
    - [app1-server, app1-app2-server, fail_app]
    - [app1-server, app1, mend_server]
    - [app2-server, app1-app2-server, fail_app]
    - [app2-server, server, mend_app]
    - [app2-server, app2, mend_server]
    - [app1-app2-server, app2-server, mend_app]
    - [app1-app2-server, app1-server, mend_app]
    - [app1-app2-server, app1-app2, mend_server]
