import { byId, html, show } from "../util/dom.js";
import { counted, written } from "../util/format.js";
import { regionClass } from "../util/palette.js";

/** @import { Server, Status } from "../server/documents.js" */

/**
 * Shows each group's servers, who leads, and what is wrong.
 * @param {Status} status
 */
export function showServers(status) {
  const { servers, groups } = status;
  const up = servers.filter((server) => server.up).length;
  const summary = byId("health", HTMLElement);
  const troubles = troublesOf(status);
  const whole = up === servers.length;
  summary.className = whole && troubles.length === 0 ? "good" : "bad";
  show(summary, whole ? `${counted(up, "server")} up` : `${servers.length - up} of ${servers.length} down`);
  show(byId("troubles", HTMLElement), ...troubles.map((trouble) => html("li", {}, trouble)));

  /** @type {(badge: Element, members: Server[], leader?: string) => Element} */
  const row = (badge, members, leader) =>
    html("div", { class: "group" }, badge, html("ul", {}, ...members.map((server) => chip(server, leader))));
  const spare = servers.filter(({ name }) => !groups.some((group) => group.servers.includes(name)));
  show(
    byId("servers", HTMLElement),
    ...groups.map(({ id, leader, servers: names }) => {
      const badge = html("span", { class: `badge ${regionClass(id)}`, title: `Group ${id}` }, String(id));
      const members = servers.filter(({ name }) => names.includes(name));
      return row(badge, members, leader);
    }),
    spare.length > 0 && row(html("span", { class: "badge", title: "In no group" }, "–"), spare),
  );
  const catalog = status.metadata_leader && ` ${status.metadata_leader} leads the catalog, and plans the cuts.`;
  show(byId("servers-note", HTMLElement), "Each row is the Raft group of one region.", catalog);
}

/**
 * @param {Server} server
 * @param {string | undefined} leader
 */
function chip({ name, addr, up, state }, leader) {
  const role = !up ? "down" : name === leader ? "leader" : state === "member" ? "up" : state;
  return html(
    "li",
    { class: `server ${role}`, title: addr },
    html("b", {}, written(name, 24)),
    " ",
    html("small", {}, role),
  );
}

/** @param {Status} status */
function troublesOf({ servers, groups, metadata_leader, regrouping }) {
  return [
    ...groups.filter(({ leader }) => !leader).map(({ id }) => `Group ${id} has no leader.`),
    ...(metadata_leader ? [] : ["The catalog has no leader."]),
    ...(regrouping ? [`The groups are changing: ${regrouping}.`] : []),
    ...servers.filter(({ trouble }) => trouble).map(({ name, trouble }) => `${name}: ${trouble}.`),
  ];
}
