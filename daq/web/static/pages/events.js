// The event log, the newest first.

import { el, show } from "../dom.js";
import { said, secondsOf, t, when, wordOf } from "../format.js";
import { LEVELS, live } from "../frame.js";
import { choice, failure, note, panel } from "../parts.js";

const [STEP, MOST] = [100, 2000];
const ALARMS = ["channel_bad", "storage_fault", "unclean_stop", "loss"];
const WARNINGS = [
  ...["counter_wild", "counter_behind", "counter_reset", "counter_jump", "counter_restored", "counter_turns"],
  ...["flapping", "clock_step", "long_gap", "influxdb_rejected"],
];
const GROUPS = {
  all: [],
  alarms: ["alarm_on", "alarm_off", "alarm_ack", "alarm_shelved", "alarm_unshelved"],
  faults: [...ALARMS, ...WARNINGS, "channel_good"],
  changes: [
    ...["plant", "plant_changed", "parameter", "maintenance", "correction", "replay"],
    ...["adjustment", "counter_replaced", "force", "force_ended", "calibration", "statement"],
  ],
};

function list(events) {
  if (!events.length) return note(t("no_events"));
  const row = ({ time, kind, name, message, user, reason, details }) => {
    const usual = ALARMS.includes(kind) ? "alarm" : WARNINGS.includes(kind) ? "warning" : null;
    const level = kind === "alarm_on" ? LEVELS[details.alarm?.priority] : usual;
    return el(
      "li",
      el("time", when(secondsOf(time), "date", "second")),
      el("span.mark", { class: level }, wordOf("event", kind)),
      el("span.name", name),
      el("span.message", said(message), (user || reason) && el("small", [user, reason].filter(Boolean).join(": "))),
    );
  };
  return el(
    "ul.events",
    events
      .toReversed()
      .sort((a, b) => secondsOf(b.time) - secondsOf(a.time))
      .map(row),
  );
}

// `subject` is { name } or { account }. An account's events include its channels', and the alarms that bear on it.
export function recentEvents(visit, subject) {
  const body = el("div");
  visit.follow("api/v1/events", () => ({ ...subject, last: "31 d", limit: 10 }), {
    pause: () => 10,
    use: (events) => show(body, list(events)),
    fail: (error) => show(body, failure(error)),
  });
  const all = el("a.note", { href: visit.link("events", { name: subject.name ?? subject.account }) }, t("all_events"));
  return panel(null, el(".tools", el("h2.spacer", t("recent_events")), all), body);
}

export function eventsPage(visit, root) {
  live(
    visit,
    "view/head",
    () => ({}),
    () => {
      const [groups, body] = [el("div"), el("section.panel")];
      let limit = STEP;
      const group = () => (Object.hasOwn(GROUPS, visit.parameters.show) ? visit.parameters.show : "all");
      let accounts = [];
      const wanted = () => {
        const { name, to } = visit.parameters;
        return { kind: GROUPS[group()], [accounts.includes(name) ? "account" : "name"]: name, to, limit };
      };
      const ask = visit.follow("api/v1/events", wanted, {
        pause: () => 3,
        fail: (error) => show(body, failure(error)),
        use(events) {
          const more = () => ((limit += STEP), ask());
          const full = events.length === limit;
          show(
            body,
            list(events),
            full && (limit < MOST ? el("button", { onclick: more }, t("older")) : note(t("choose_day"))),
          );
        },
      });
      visit.follow("view/names", () => ({}), {
        pause: () => 3600,
        fail: () => {},
        use: (names) => ((accounts = names), visit.parameters.name && ask()),
      });
      const change = (parameters) => {
        limit = STEP;
        visit.remember(parameters);
        drawGroups();
        ask();
      };
      const field = (key, attributes) =>
        el("input", {
          ...attributes,
          name: key,
          value: visit.parameters[key],
          onchange: ({ target }) => change({ [key]: target.value }),
        });
      const options = Object.keys(GROUPS).map((key) => [key, t(key)]);
      const drawGroups = () =>
        show(
          groups,
          choice(options, group(), (value) => change({ show: value })),
        );
      const name = field("name", {
        type: "search",
        maxlength: 200,
        placeholder: t("exact_name"),
        "aria-label": t("exact_name"),
      });
      drawGroups();
      root.append(el(".tools", name, groups, el("label.beside", t("up_to"), field("to", { type: "date" }))), body);
      return () => {};
    },
  );
}
