// Alerts as episodes: each has a start and, once it is over, an end.
import { badge, empty, h } from "./dom.js";
import { moment, sentence } from "./format.js";

const SEVERITIES = ["critical", "warning", "info"];

export const worstFirst = (alerts) => SEVERITIES.flatMap((each) => alerts.filter((alert) => alert.severity === each));

const stem = (alert) => alert.id.replace(/(raised|cleared)$/, "");

/** The open episodes, then the rest, newest first. An open one may be older than the list of recent alerts. */
export function episodes(open, recent) {
  const ends = new Map(recent.filter((alert) => alert.state === "cleared").map((alert) => [stem(alert), alert.time]));
  const over = recent.filter((alert) => alert.state === "raised" && ends.has(stem(alert)));
  return [...worstFirst(open), ...over.map((alert) => ({ ...alert, end: ends.get(stem(alert)) }))];
}

export const alertBanner = (alert) =>
  h(
    `p.banner.${alert.severity}`,
    h("strong", sentence(alert.severity)),
    h("span", alert.message),
    h("span.note", `since ${moment(alert.time)}`),
  );

export const alertList = (all) =>
  all.length
    ? h(
        "ul.alerts",
        all.map((alert) =>
          h(
            `li.${alert.severity}.${alert.end ? "over" : "open"}`,
            h("div", h("strong", alert.kind), alert.end ? badge("cleared") : badge(alert.severity, alert.severity)),
            h("p", alert.message),
            h("span.note", alert.end ? `${moment(alert.time)} to ${moment(alert.end)}` : `since ${moment(alert.time)}`),
          ),
        ),
      )
    : empty("No alerts.");
