/** The parts of openapi.yaml that the dashboard reads. */
declare namespace Api {
  type State = "running" | "done" | "failed" | "cancelled";
  type Mode = "whole" | "data" | "query";
  type Phase = "queue" | "plan" | "prefix" | "store" | "suffix" | "render";
  type LoadPhase = "reading" | "indexing" | "imaging" | "copying";
  type ReplicaState = "serving" | "checking" | "copying" | "differs" | "lags" | "missing" | "down";

  interface Percentiles {
    p50: number;
    p95: number;
    p99: number;
  }

  interface Second {
    at_ms: number;
    queries: number;
    errors: number;
    items: number;
    bytes: number;
    latency_ms: Percentiles | null;
  }

  interface ProcessUsage {
    cpu_seconds: number;
    busy_cores: number | null;
    memory_bytes: number;
    mapped_bytes: number;
  }

  interface Usage {
    cores: number;
    memory_limit_bytes: number | null;
    service: ProcessUsage | null;
    disk: { used_bytes: number; free_bytes: number } | null;
  }

  interface Worker {
    name: string;
    up: boolean;
    /** Empty until it has been up once. */
    basex: string;
    busy: number;
    sessions: number;
    tasks: number;
    restarts: number;
    usage: ProcessUsage | null;
  }

  interface Replica {
    database: string;
    worker: string;
    state: ReplicaState;
  }

  interface Load {
    database: string;
    phase: LoadPhase;
    received_bytes: number;
    documents: number;
    elapsed_ms: number;
  }

  interface RecentQuery {
    id: string;
    database: string;
    state: State;
    text: string;
    mode: Mode | null;
    engine: Plan["engine"] | null;
    hinted: boolean;
    items: number;
    total_ms: number;
    started_at_ms: number;
    error: string | null;
  }

  interface Stats {
    version: string;
    uptime_s: number;
    ready: boolean;
    queries: Record<State | "items" | "bytes" | "retries", number>;
    latency_ms: Percentiles | null;
    series: Second[];
    sessions: { in_use: number; capacity: number; waiting: number };
    workers: Worker[];
    replicas: Replica[];
    partition_sets: { count: number; bytes: number; hits: number; misses: number };
    buffers: { memory_bytes: number; spill_bytes: number };
    process: { resident_bytes: number; cpu_seconds: number; open_files: number } | null;
    backend: "managed" | "workers" | "attached";
    usage: Usage;
    loads: Load[];
    recent: RecentQuery[];
  }

  interface Namespace {
    prefix: string;
    uri: string;
  }

  /** Until its first load has ended, it has only a name. */
  interface Database {
    name: string;
    documents?: number;
    nodes?: number;
    size_bytes?: number;
    image_bytes?: number | null;
    table_bytes?: number | null;
    segments?: number | null;
    basex_copy?: "ready" | "building" | "none";
    namespaces?: Namespace[];
    paths?: { path: string; count: number }[];
    skipped?: string[];
    report?: Finding[];
  }

  interface Finding {
    kind: string;
    title: string;
    count: number;
    places: { file: string; line?: number; column?: number; detail?: string }[];
  }

  interface Path {
    path: string;
    count: number;
    name: string;
    sample: string | null;
    padded_sample?: string;
  }

  interface Column {
    name: string;
    xpath?: string | null;
    type?: string | null;
    columns?: Column[];
  }

  interface Query {
    database: string;
    xpath?: string | null;
    prefix?: string | null;
    suffix?: string | null;
    split?: string | number | null;
    partitions?: number | null;
    as_written?: boolean | null;
    strategy?: string | null;
    engine?: string | null;
    namespaces?: Record<string, string> | null;
    variables?: Record<string, unknown> | null;
    format?: string | null;
    columns?: Column[] | null;
    auto_columns?: boolean | null;
    order_by?: string[] | null;
    value_counts?: boolean | null;
    formula_guard?: boolean | null;
    wait?: boolean | null;
    offset?: number | null;
    limit?: number | null;
    image?: boolean | null;
  }

  interface Problem {
    code: string;
    detail: string;
    xpath_code?: string | null;
    position?: { field: string; offset: number; line: number; column: number } | null;
    rewrite?: string | null;
  }

  interface Plan {
    mode: Mode;
    engine: "native" | "basex" | "both";
    handed_over?: string | null;
    prefix?: string | null;
    suffix?: string | null;
    hint?: { prefix: string; suffix: string; rewrites: string[] };
    reused: boolean;
    queries?: string[];
    partitioning?: "hits" | "ranges" | "positions" | "operands" | null;
    partitions: number;
    image: boolean;
    reason: string;
    reason_code: string;
  }

  interface Summary {
    id: string;
    database: string;
    items: number;
    image_items: number;
    bytes: number;
    plan?: Plan | null;
    timings_ms: Record<Exclude<Phase, "render"> | "first_byte" | "total", number>;
    load_balance: number;
    hints: string[];
    version?: string | null;
    nulled?: Record<string, number>;
  }

  interface Step {
    phase: Phase;
    partition: number | null;
    worker: string | null;
    lane: number | null;
    start_ms: number;
    duration_ms: number;
    items: number;
    running: boolean;
  }

  interface QueryStatus extends Summary {
    state: State;
    error?: Problem | null;
    started_at_ms: number;
    request: Query | null;
    timeline: Step[];
  }
}
