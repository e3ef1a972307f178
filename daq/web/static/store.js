// The page's copy of the surveys, built from the server's frames (see feed.py).

const ARRAYS = { float64: Float64Array, float32: Float32Array, int32: Int32Array };

class Table {
  count = 0;
  version = 0;
  columns = {};

  resize(count) {
    this.version += count !== this.count;
    this.count = count;
  }

  /** Copy a part's columns out of a frame, and return where they end. */
  put(part, buffer, offset) {
    for (const [name, type] of Object.entries(part.columns)) {
      const Type = ARRAYS[type];
      if (!(this.columns[name]?.length >= this.count)) {
        const longer = new Type(Math.ceil(this.count * 1.5)).fill(NaN);
        longer.set(this.columns[name] ?? []);
        this.columns[name] = longer;
      }
      const size = Type.BYTES_PER_ELEMENT;
      const bytes = new Uint8Array(buffer, offset, part.count * size);
      new Uint8Array(this.columns[name].buffer).set(bytes, part.start * size);
      offset += bytes.length;
    }
    this.version++;
    return offset;
  }

  /** The rows that can be read. Until a table's first part has come, there are none. */
  get length() {
    return Math.min(this.count, this.columns.clock_s?.length ?? 0);
  }

  last(name) {
    return this.length ? this.columns[name][this.length - 1] : NaN;
  }

  /** The first row at or after a time. Rows that are still on their way count as earlier. */
  rowAt(clockS) {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.columns.clock_s[middle] >= clockS) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

class Sheet {
  readings = new Table();
  base = new Table();
  /** The columns of `readings` that have ever held a number. */
  has = new Set();
  recordVersion = 0;
  #kinds = new Map();

  take({ counts, parts, records, ...facts }, buffer, offset) {
    Object.assign(this, facts);
    for (const [name, count] of Object.entries(counts)) this[name].resize(count);
    for (const part of parts) {
      offset = this[part.table].put(part, buffer, offset);
      if (part.table === "readings") this.#noteColumns(part);
    }
    for (const record of records) {
      if (!this.#kinds.has(record.kind)) this.#kinds.set(record.kind, { byKey: new Map() });
      const kind = this.#kinds.get(record.kind);
      kind.byKey.set(record.key, { ...record, version: ++this.recordVersion });
      kind.sorted = null;
    }
    return offset;
  }

  #noteColumns({ start, count }) {
    for (const [name, column] of Object.entries(this.readings.columns)) {
      if (!this.has.has(name) && column.subarray(start, start + count).some(Number.isFinite)) this.has.add(name);
    }
  }

  /** The records of one kind, oldest first. */
  records(name) {
    const kind = this.#kinds.get(name);
    return kind ? (kind.sorted ??= [...kind.byKey.values()].sort(byTime)) : [];
  }

  /** The name of the line that was open at a time. */
  lineAt(clockS) {
    const line = this.records("line").findLast((each) => each.clock_s <= clockS);
    return line && clockS <= line.clock_s + (line.body.duration_s ?? Infinity) ? line.body.name : null;
  }
}

export const byTime = (one, other) => one.clock_s - other.clock_s || one.version - other.version;

export const store = {
  /** "connecting", "up", "lost" or "ended". */
  link: "connecting",
  heardMs: 0,
  /** Whether the program is there, but wants another token. */
  shutOut: false,
  mode: null,
  name: "",
  behind: true,
  /** Counts the connections, since each one starts the sheets afresh. */
  epoch: 0,
  constants: null,
  sheets: new Map(),
  chosen: null,
  tab: null,

  get sheet() {
    return this.sheets.get(this.chosen) ?? this.sheets.values().next().value;
  },

  /** A recorder's state, or null if it is not known to be current. */
  statusOf(sheet) {
    return (this.link === "up" && sheet?.status) || null;
  },

  get status() {
    return this.statusOf(this.sheet);
  },

  /** Whether the recorder is still reading its earlier runs, and so speaks of the past. */
  get catchingUp() {
    return this.mode === "live" && typeof this.status?.catching_up === "number";
  },

  /** Take a frame, and return the records that it brought. */
  take(buffer) {
    const length = new DataView(buffer).getUint32(0, true);
    const { sheets, ...board } = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
    if (board.constants) {
      this.sheets.clear();
      this.epoch++;
    }
    Object.assign(this, board);
    let offset = 4 + length;
    for (const news of sheets) {
      if (!this.sheets.has(news.name)) this.sheets.set(news.name, new Sheet());
      offset = this.sheets.get(news.name).take(news, buffer, offset);
    }
    return sheets.flatMap((news) => news.records);
  },
};

export const flagNames = (bits) =>
  Object.entries(store.constants.flags)
    .filter(([, bit]) => bits & bit)
    .map(([name]) => name.replaceAll("_", " "));
