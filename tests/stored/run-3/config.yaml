name: format-3
notes: null
seed: 1
frames: 5
link:
  antennas: 3
  slots: 42
  noise_variance: 1.0
  feedback_slots: 0
  received_power_dbm: -10.0
  transmit_power_dbm: 30.0
  path_loss_db: null
  distance_m: null
  path_loss_exponent: 2.0
  antenna_gain_db: 0.0
channel:
  model: rayleigh
  correlation: 0.0
  k_factor: 3.0
  angle_deg: 0.0
  file: null
  variable: null
  columns: null
  frame_axis: null
  antenna_axis: null
  index: null
  where: null
  values: null
  receiver_port: null
  memory: 0.0
training:
  length: 2
  estimator: ls
  preamble: orthogonal
  feedback_dimension: null
  prior: known
  forgetting: null
  beam_antennas: reported
beamformer: optimal
power:
  scheme: constant
  peak: 8.0
  tracking: auto
policy:
  file: null
  class: null
  options: {}
harvester:
  model: linear
  efficiency: 1.0
  file: null
  sheet: null
  where: null
  frequency_mhz: null
  input_column: null
  input_unit: null
  output_column: null
  output_unit: null
  load_ohm: null
  sensitivity_dbm: -20.0
  saturation_dbm: 10.0
  max_output_w: null
  steepness_per_w: null
  midpoint_w: null
storage:
  capacitance_f: 1.0e-05
  start_v: 0.0
  wake_v: 1.75
  sleep_v: 1.55
  load_w: 0.00036
  leak_ohm: 1000000.0
bench:
  carrier_hz: 915000000.0
  sample_rate_hz: 2500000.0
  slot_s: 0.01
  symbol_samples: 4
  sync_attempts: 8
  reconnect_attempts: 5
  capture_iq: false
  calibration: null
  emulate:
    fading: false
    noise: false
  transmitter:
    file: null
    class: null
    options: {}
    uri: null
    model: auto
    gain_db: -30.0
    power_dbm: null
    steering: buffer
    live_weights: false
    calibrate_quadrature: false
  receiver:
    file: null
    class: null
    options: {}
    uri: null
    model: auto
    gain_db: auto
    buffering: recreate
  limits:
    max_tx_gain_db: null
    amplifier_gain_db: null
    path_loss_db: null
    harvester_path_loss_db: null
    tx_full_scale_dbm: 7.0
    max_receiver_input_dbm: 0.0
    max_harvester_input_dbm: null
  meter:
    file: null
    class: null
    options: {}
    model: receiver
    address: null
    visa_library: py
    serial:
      baud: null
      data_bits: null
      parity: null
      stop_bits: null
      handshake: null
      terminator: null
    profile: keysight_344xx
    setup_commands: null
    read_command: READ?
    reply_field: 0
    load_ohm: null
    capacitance_f: null
    source_v: null
    current_limit_a: 0.001
    terminals: null
    range_v: 10.0
    nplc: 0.2
    line_hz: 50.0
    settle_s: 0.01
    timeout_s: 0.5
  feedback:
    address: null
    bind: null
    keys: null
    timeout_s: 1.0
    connect_timeout_s: 60.0
  impairments:
    preset: minimal
    delay_samples: random
    common_phase_deg: random
    carrier_offset_ppm: 0.0
    sample_clock_offset_ppm: null
    phase_noise_linewidth_hz: 0.0
    dc_offset_dbfs: null
    iq_gain_db: 0.0
    iq_phase_deg: 0.0
    converter_bits: 12
    adc_headroom_db: 18.0
    stale_buffers: 0
    phase_drift_deg_per_s: 0.0
    radio_offsets_ppm: null
  faults:
    lost: 0.0
    late: 0.0
    repeated: 0.0
    reordered: 0.0
    oversized: 0.0
    malformed: 0.0
    nan: 0.0
    dropped_connection: 0.0
    dead_daemon: 0.0
    short_read: 0.0
    stalled_meter: 0.0
  emulator:
    start: booted
    rearm_s: 0.005
    round_trip_s: 0.0
    usb_bytes_per_s: 20000000.0
    leakage_dbfs: -50.0
    harvester_time_constant_s: 0.001
    profiler_rate_hz: 5.0
campaign:
  order: sequential
  block_frames: 20
  precision: null
  max_failed_in_a_row: 20
  until_v: 30.0
  discharge: false
sweep:
  bench.backend:
  - symbol
  - loopback
