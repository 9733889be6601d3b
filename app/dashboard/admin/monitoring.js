// What an admin has fed, against forecasts: each channel's state, and one of them across the scan and day by day.

import { barPlot } from "../charts/plots.js";
import { seriesColour } from "../charts/scales.js";
import * as address from "../lib/address.js";
import { get } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { counted, moment, number, thousands } from "../lib/text.js";
import { badge, card, field, message, note, select, table } from "../lib/widgets.js";

const feedName = ({ instrument, radiance_kind }) => `${instrument}, ${radiance_kind}`;

export async function monitoringTab(state, signal) {
  const { items } = await get("v1/monitoring", {}, signal);
  if (!items.length) {
    const text = "Store a forecast, then feed radiances as a job with learn=true, or through the watched folder.";
    return message("hint", "Nothing is monitored yet", html("p", {}, text));
  }
  const feed = items.find((each) => feedName(each) === state.feed) ?? items[0];
  const named = feed.channels.find(({ channel }) => String(channel) === state.channel);
  const shown = named ?? feed.channels.find(({ status }) => status !== "sound") ?? feed.channels[0];
  const choices = items.map((each) => [feedName(each), feedName(each)]);
  const chooser = select(choices, feedName(feed), (picked) => address.change({ feed: picked, channel: null }), { id: "feed" });
  const anchors = counted(feed.anchoring_collocations, "radiosonde pair");
  return [
    card(
      `Channel ${shown.channel}: measured less expected from forecasts`,
      field("Instrument", chooser),
      note(`Clear scenes of the 30 days up to ${moment(feed.latest_time)}, before calibration. Anchored by ${anchors}.`),
      html("div", { class: "pair" }, acrossTheScan(shown), byDay(shown)),
    ),
    card("Channels", channelsTable(feed.channels, shown)),
  ];
}

function channelsTable(channels, shown) {
  const chooser = ({ channel }) => {
    const onchange = () => address.change({ channel }, { replace: true });
    const attributes = { type: "radio", name: "channel", id: `monitored-${channel}`, checked: channel === shown.channel, onchange };
    return html("label", {}, html("input", attributes), channel);
  };
  const kelvin = (heading, name) => [heading, (channel) => number(channel[name], 2), "number"];
  const columns = [
    ["Channel", chooser],
    ["State", ({ status, left_out }) => badge(status, status === "sound" ? "good" : left_out ? "bad" : "suspect")],
    ["In retrievals", ({ status, left_out }) => (left_out ? "left out" : status === "sound" ? "used" : "less weight")],
    ["Scenes", ({ count }) => thousands(count), "number"],
    kelvin("Bias, K", "bias_k"),
    kelvin("Spread, K", "sd_k"),
    kelvin("Own noise, K", "noise_k"),
    kelvin("Stated error, K", "stated_error_k"),
  ];
  return table("Channels", columns, channels);
}

function acrossTheScan({ by_angle: angles }) {
  const series = [{ name: "Bias", colour: seriesColour(0), values: angles.map(({ bias_k }) => bias_k) }];
  const describe = (index) => [`${angles[index].angle_deg}°`, number(angles[index].bias_k, 2, "K"), counted(angles[index].count, "scene")];
  const categories = angles.map(({ angle_deg }) => angle_deg);
  return angles.length > 0 && barPlot("Bias across the scan", { categories, across: "Angle, °", up: "K", series, describe });
}

function byDay({ by_day: days }) {
  const series = [["Bias", "bias_k"], ["Own noise", "noise_k"]].map(([name, member], order) => ({
    name,
    colour: seriesColour(order),
    values: days.map((day) => day[member]),
  }));
  const describe = (index) => [`${days[index].day}: ${days[index].status}`, ...series.map(({ name, values }) => `${name} ${number(values[index], 2, "K")}`)];
  return days.length > 0 && barPlot("Day by day", { categories: days.map(({ day }) => day.slice(5)), across: "Day", up: "K", series, describe });
}
