// The list of channels, and one channel's page.

import { el, show } from "../dom.js";
import { NONE, number, said, t, unitName } from "../format.js";
import { live } from "../frame.js";
import { badge, described, facts, finder, linkTo, note, panel, reading, sought, table } from "../parts.js";
import { trends } from "../trends.js";
import { ownAlarms } from "./alarms.js";
import { recentEvents } from "./events.js";

export const channelCells = (visit, channel) => [
  el("div", linkTo(visit, channel), described(channel)),
  reading(channel),
  [badge(channel.quality, channel.level), channel.reason && el("span.reason", said(channel.reason))],
];

// A number without a unit is what the device sent: a whole one is shown whole.
export function signalOf({ signal }) {
  if (!signal) return NONE;
  if (signal.unit) return `${number(signal.value, 5)} ${unitName(signal.unit)}`;
  return Number.isInteger(signal.value) ? String(signal.value) : number(signal.value, 6);
}

const addressOf = ({ link, place }) =>
  [link, ...place.map(([key, value]) => `${t(`place ${key}`)} ${value}`.trim())].filter(Boolean).join(" · ") || NONE;

export function channelsPage(visit, root) {
  live(
    visit,
    "view/channels",
    () => sought(visit),
    (_, ask) => {
      const [tools, list] = [finder(visit, ask), el("section.panel.live.channels")];
      root.append(tools.node, list);
      return ({ channels, paging }) => {
        const rows = channels.map((channel) => [
          ...channelCells(visit, channel),
          el("span.reason", signalOf(channel)),
          el("span.reason", addressOf(channel)),
        ]);
        const headings = [t("channel"), `${t("value")}>`, t("quality"), `${t("signal")}>`, t("address")];
        tools.draw(paging);
        show(list, rows.length ? table(headings, rows) : note(t("nothing_found")));
      };
    },
  );
}

export function channelPage(visit, root) {
  const { name } = visit.parameters;
  live(
    visit,
    "view/channel",
    () => ({ name }),
    (_, ask) => {
      const [top, [alarmed, drawAlarms]] = [el(".live"), ownAlarms(visit, root, ask)];
      const lines = ({ unit, reference }) => [{ keys: ["value"], title: t("value"), unit: unitName(unit), reference }];
      root.append(
        top,
        alarmed,
        trends(visit, { channel: name }, lines),
        recentEvents(visit, { name }),
      );
      return ({ channel, alarms }) => {
        drawAlarms(alarms);
        show(
          top,
          el(".heading.large", el("h2", name), badge(channel.quality, channel.level), note(t("channel")), described(channel)),
          panel(
            null,
            el(".rates", reading(channel)),
            channel.reason && el("p.reason", said(channel.reason)),
            facts([
              [t("signal"), signalOf(channel)],
              [t("address"), addressOf(channel)],
            ]),
          ),
        );
      };
    },
  );
}
