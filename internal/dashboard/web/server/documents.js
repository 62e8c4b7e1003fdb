// The documents of docs/http.md, as far as the page reads them. Only the type checker loads this file.

/**
 * An attribute's value. A time is a string, and an int that a number would round is a bigint.
 * @typedef {number | bigint | string | boolean | string[]} Value
 */

/** @typedef {"float" | "int" | "string" | "bool" | "time" | "set"} Type */

/**
 * @typedef {object} StoredRecord
 * @property {string} id
 * @property {number | bigint} version
 * @property {Record<string, Value>} [attrs]
 * @property {string} [value]
 * @property {string} [expires]
 * @property {string} [reason] Why it left a watch.
 */

/** @typedef {{records?: StoredRecord[], count?: number, cursor?: string}} Page */

/**
 * @typedef {object} Description
 * @property {Record<string, Type>} [attributes]
 * @property {{lat: string, lon: string}} [position]
 * @property {string} [axis]
 * @property {"auto" | "manual"} repartition
 */

/**
 * @typedef {object} Region
 * @property {number} group
 * @property {Record<string, [Value | null, Value | null]>} bounds
 * @property {number} records
 * @property {number} update_touches
 * @property {number} search_touches
 */

/** @typedef {{time: string, updates: number, searches: number, rho: number, jfi_weighted: number}} Figures */

/**
 * @typedef {object} Decision
 * @property {string} time
 * @property {string} reason
 * @property {string} detail
 * @property {string} [axis]
 * @property {(Value | null)[]} cuts
 * @property {number} [jfi_before]
 * @property {number} [jfi_planned]
 * @property {number} [jfi_after]
 * @property {number} records_moved
 */

/**
 * @typedef {object} Fairness
 * @property {string} [axis]
 * @property {Figures} now
 * @property {Figures[]} history
 * @property {Region[]} regions
 * @property {Decision[]} decisions
 * @property {{cause: string, detail: string}} [uneven]
 */

/** @typedef {{name: string, addr: string, group: number, up: boolean, state: string, trouble?: string}} Server */
/** @typedef {{id: number, leader: string, servers: string[], voters: string[]}} Group */

/**
 * @typedef {object} Status
 * @property {Server[]} servers
 * @property {Group[]} groups
 * @property {string} metadata_leader
 * @property {string} [regrouping]
 */

/** @typedef {{kind: string, hits: number, misses: number, flushes: number, errors: number, trouble?: string}} Tier */

/**
 * @typedef {object} CacheServer
 * @property {string} server
 * @property {number} budget
 * @property {number} bytes
 * @property {number} dirty_bytes
 * @property {number} blocks
 * @property {number} items
 * @property {number} evictions
 * @property {number} lacking_copy
 * @property {Tier[]} tiers From its memory down.
 */

/** @typedef {{servers: CacheServer[], silent?: string[]}} Cache */

/**
 * What the demo offers; see docs/demo.md.
 * @typedef {{note: string, buttons: {action: string, label: string, enabled: boolean}[]}} Controls
 */

export {};
