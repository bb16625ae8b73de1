// The daemon, its links and its outputs.

import { el, show } from "../dom.js";
import { NONE, decimalsOf, fixed, number, said, t, unitName, wordOf } from "../format.js";
import { live } from "../frame.js";
import { badge, described, facts, note, panel, table } from "../parts.js";

export function healthPage(visit, root) {
  live(
    visit,
    "view/health",
    () => ({}),
    () => (answer) => {
      const { head, links, outputs } = answer;
      const counts = ["requests", "timeouts", "errors", "latency"].map((key) => `${t(key)}>`);
      const cycle = facts([
        [t("cycle_number"), fixed(answer.cycle, 0)],
        [t("cycle_length"), `${fixed(head.cycle_s, decimalsOf(head.cycle_s))} ${unitName("s")}`],
        [t("missed_cycles"), fixed(answer.missed_cycles, 0)],
        [t("chain_head"), el("code", answer.chain_head)],
      ]);
      show(
        root,
        el(
          ".live.stack.health",
          panel(t("metering"), cycle),
          panel(
            t("links"),
            links.length
              ? table([t("link"), t("state"), ...counts, t("last_error")], links.map(linkCells))
              : note(t("no_links")),
          ),
          panel(t("outputs"), table([t("output"), t("state"), t("details")], outputs.map(outputCells))),
        ),
      );
    },
  );
}

const linkCells = (link) => [
  [el("span.name", link.name), described(link)],
  link.down ? badge("offline", "alarm") : badge(link.connected ? "online" : "idle"),
  ...[link.requests, link.timeouts, link.errors].map((count) => fixed(count, 0)),
  number(link.latency_ms, 2),
  el("span.reason", said(link.last_error) ?? NONE),
];

function outputCells([name, { error, pid, ...rest }]) {
  const plain = Object.entries(rest).filter(([, value]) => value !== null && typeof value !== "object");
  const details = plain.map(([key, value]) => `${wordOf("output", key)}: ${typeof value === "number" ? fixed(value, 0) : value}`);
  return [
    el("span.name", name.startsWith("notify.") ? name : t(name)),
    error ? badge("failing", "warning") : badge("working"),
    el("span.reason", [said(error), ...details].filter(Boolean).join(" · ") || NONE),
  ];
}
