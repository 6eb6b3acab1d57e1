# Written by `peerwatt compose`; see docs/how-to/run-in-containers.md.
x-container: &container
  image: ${PEERWATT_IMAGE:-peerwatt:0.1.0}
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: '3'}
  depends_on:
    setup: {condition: service_completed_successfully}
  restart: on-failure
  healthcheck:
    test: [CMD-SHELL, find /tmp/alive -mmin -0.5 | grep -q .]
    interval: 30s
    timeout: 20s
    retries: 3
    start_period: 2m
services:
  "setup":
    image: ${PEERWATT_IMAGE:-peerwatt:0.1.0}
    pull_policy: never
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    logging:
      driver: json-file
      options: {max-size: 10m, max-file: '3'}
    build:
      context: .
      args: {BASE: '${PEERWATT_BASE:-debian:bookworm-slim}'}
    command: [python, -P, -m, peerwatt._compose.setup, village]
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    network_mode: none
    volumes: ['.:/project:ro', './results:/results', 'state.broker:/var/lib/peerwatt', 'config.results:/volumes/.results',
      'config.dashboard:/volumes/.dashboard', 'config.coordinator:/volumes/coordinator', 'config.recorder:/volumes/recorder',
      'config.external-grid:/volumes/external-grid', 'config.house-01:/volumes/house-01', 'config.house-02:/volumes/house-02',
      'config.house-03:/volumes/house-03', 'config.house-05:/volumes/house-05', 'config.house-06:/volumes/house-06',
      'config.house-07:/volumes/house-07', 'config.house-08:/volumes/house-08', 'config.house-09:/volumes/house-09',
      'config.house-10:/volumes/house-10', 'config.house-11:/volumes/house-11', 'config.house-12:/volumes/house-12',
      'config.house-13:/volumes/house-13', 'config.house-14:/volumes/house-14']
  "broker":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.broker]
    environment: {XDG_STATE_HOME: /var/lib/peerwatt}
    volumes: ['state.broker:/var/lib/peerwatt']
  "coordinator":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.coordinator:/etc/peerwatt:ro', 'state.coordinator:/var/lib/peerwatt']
  "recorder":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.recorder:/etc/peerwatt:ro', 'state.recorder:/var/lib/peerwatt', './results:/results']
  "external-grid":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.external-grid:/etc/peerwatt:ro', 'state.external-grid:/var/lib/peerwatt']
  "house-01":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-01:/etc/peerwatt:ro', 'state.house-01:/var/lib/peerwatt']
  "house-02":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-02:/etc/peerwatt:ro', 'state.house-02:/var/lib/peerwatt']
  "house-03":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-03:/etc/peerwatt:ro', 'state.house-03:/var/lib/peerwatt']
  "house-05":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-05:/etc/peerwatt:ro', 'state.house-05:/var/lib/peerwatt']
  "house-06":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-06:/etc/peerwatt:ro', 'state.house-06:/var/lib/peerwatt']
  "house-07":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-07:/etc/peerwatt:ro', 'state.house-07:/var/lib/peerwatt']
  "house-08":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-08:/etc/peerwatt:ro', 'state.house-08:/var/lib/peerwatt']
  "house-09":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-09:/etc/peerwatt:ro', 'state.house-09:/var/lib/peerwatt']
  "house-10":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-10:/etc/peerwatt:ro', 'state.house-10:/var/lib/peerwatt']
  "house-11":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-11:/etc/peerwatt:ro', 'state.house-11:/var/lib/peerwatt']
  "house-12":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-12:/etc/peerwatt:ro', 'state.house-12:/var/lib/peerwatt']
  "house-13":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-13:/etc/peerwatt:ro', 'state.house-13:/var/lib/peerwatt']
  "house-14":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.part]
    volumes: ['config.house-14:/etc/peerwatt:ro', 'state.house-14:/var/lib/peerwatt']
  "results":
    <<: *container
    command: [python, -P, -m, peerwatt._compose.results]
    network_mode: none
    stop_grace_period: 2m
    volumes: ['config.results:/etc/peerwatt:ro', './results:/results', 'state.coordinator:/volumes/coordinator:ro',
      'state.recorder:/volumes/recorder:ro', 'state.external-grid:/volumes/external-grid:ro', 'state.house-01:/volumes/house-01:ro',
      'state.house-02:/volumes/house-02:ro', 'state.house-03:/volumes/house-03:ro', 'state.house-05:/volumes/house-05:ro',
      'state.house-06:/volumes/house-06:ro', 'state.house-07:/volumes/house-07:ro', 'state.house-08:/volumes/house-08:ro',
      'state.house-09:/volumes/house-09:ro', 'state.house-10:/volumes/house-10:ro', 'state.house-11:/volumes/house-11:ro',
      'state.house-12:/volumes/house-12:ro', 'state.house-13:/volumes/house-13:ro', 'state.house-14:/volumes/house-14:ro']
  "dashboard":
    <<: *container
    healthcheck:
      test: [CMD, python, -c, 'import urllib.request; urllib.request.urlopen(''http://127.0.0.1:8000/health'')']
      interval: 30s
      timeout: 20s
      retries: 3
      start_period: 2m
    command: [python, -P, -m, peerwatt._compose.dashboard]
    ports: ['127.0.0.1:${PEERWATT_DASHBOARD_PORT:-8000}:8000']
    environment: {PEERWATT_DASHBOARD_PORT: '${PEERWATT_DASHBOARD_PORT:-8000}'}
    networks: [dashboard]
    volumes: ['config.dashboard:/etc/peerwatt:ro', './results:/results']
networks:
  dashboard:
volumes:
  config.coordinator:
  config.dashboard:
  config.external-grid:
  config.house-01:
  config.house-02:
  config.house-03:
  config.house-05:
  config.house-06:
  config.house-07:
  config.house-08:
  config.house-09:
  config.house-10:
  config.house-11:
  config.house-12:
  config.house-13:
  config.house-14:
  config.recorder:
  config.results:
  state.broker:
  state.coordinator:
  state.external-grid:
  state.house-01:
  state.house-02:
  state.house-03:
  state.house-05:
  state.house-06:
  state.house-07:
  state.house-08:
  state.house-09:
  state.house-10:
  state.house-11:
  state.house-12:
  state.house-13:
  state.house-14:
  state.recorder:
