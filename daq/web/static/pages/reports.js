// Downloading period records.

import { el, show } from "../dom.js";
import { dateOf, locale, t, when } from "../format.js";
import { live } from "../frame.js";
import { failure, note, panel } from "../parts.js";

const FORMATS = ["xlsx", "csv", "html", "json"];

export function reportsPage(visit, root) {
  live(
    visit,
    "view/head",
    () => ({}),
    ({ head }) => {
      const today = dateOf(head.day_start);
      const option = (value, text) => el("option", { value }, text);
      const field = (key, control) => el("label", t(key), control);
      const names = el("select", { name: "name" }, option("", t("all")));
      const outcome = el("div", { role: "status" });
      const periods = ["day", "hour", "month"].map((period) => option(period, t(`by_${period}`)));
      const form = el(
        "form.report",
        {
          onsubmit(event) {
            event.preventDefault();
            download(visit, { ...Object.fromEntries(new FormData(form)), format: event.submitter.value }, outcome);
          },
        },
        field("records", el("select", { name: "period" }, periods)),
        field("account", names),
        field("from", el("input", { type: "date", name: "from", required: true, value: `${today.slice(0, 8)}01` })),
        field("to", el("input", { type: "date", name: "to", required: true, value: today })),
        el(
          ".formats",
          FORMATS.map((format) =>
            el("button", { value: format }, el("b", format.toUpperCase()), t(`format ${format}`)),
          ),
        ),
      );
      visit.follow("view/names", () => ({}), {
        pause: () => 3600,
        fail: (error) => show(outcome, failure(error)),
        use: (all) =>
          show(
            names,
            option("", t("all")),
            all.map((name) => option(name, name)),
          ),
      });
      root.append(
        panel(t("reports"), form, outcome, note(t("days_begin", when(head.day_start, "minute"), head.timezone))),
      );
      return () => {};
    },
  );
}

async function download(visit, parameters, outcome) {
  show(outcome, note(t("preparing")));
  try {
    const response = await visit.fetch("api/v1/report", {
      plant: visit.parameters.plant,
      language: locale.language,
      ...parameters,
    });
    const name = decodeURIComponent(response.headers.get("Content-Disposition").split("UTF-8''")[1]);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    show(outcome, note(t("saved", name)));
  } catch (error) {
    show(outcome, failure(error));
  }
}
