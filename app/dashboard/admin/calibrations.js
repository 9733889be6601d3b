// The calibrations' versions, and one of them channel by channel.

import { barPlot } from "../charts/plots.js";
import { seriesColour } from "../charts/scales.js";
import * as address from "../lib/address.js";
import { get, resource, send } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { moment, number, spaced, thousands } from "../lib/text.js";
import { badge, button, card, message, note, table } from "../lib/widgets.js";

const MOST_VERSIONS = 200;

export async function calibrationsTab(state, signal, reload) {
  const { items } = await get("v1/calibrations", { limit: MOST_VERSIONS }, signal);
  if (!items.length) {
    const text = "An instrument is calibrated by itself once the library holds enough of its collocations.";
    return message("hint", "No calibrations yet", html("p", {}, text));
  }
  const versions = items.toSorted((a, b) => b.active - a.active || a.instrument.localeCompare(b.instrument));
  const shown = state.id ? await get(resource("calibrations", state.id), {}, signal) : versions[0];
  return [card("Versions", versionsTable(versions, shown)), detail(shown, reload)];
}

function versionsTable(versions, shown) {
  const chooser = ({ id, instrument }) => {
    const onchange = () => address.change({ id }, { replace: true });
    return html("label", {}, html("input", { type: "radio", name: "version", id, checked: id === shown.id, onchange }), instrument);
  };
  const columns = [
    ["Instrument", chooser],
    ["Radiances", ({ radiance_kind }) => radiance_kind],
    ["Version", ({ version }) => version, "number"],
    ["State", ({ active, pinned, tuning }) => [active && badge("active", "good"), pinned && badge("pinned", "plain"), tuning && badge("tuned", "plain")]],
    ["Form", ({ form }) => spaced(form)],
    ["Pairs", ({ collocations }) => thousands(collocations), "number"],
    ["RMS before, K", ({ rms_before_k }) => number(rms_before_k, 2), "number"],
    ["RMS after, K", ({ rms_after_k }) => number(rms_after_k, 2), "number"],
    ["Fitted", ({ created_at }) => moment(created_at)],
  ];
  return table("Versions", columns, versions);
}

function detail({ id, instrument, version, pinned, channels }, reload) {
  const outcome = new Region();
  const toggle = (path, isSet) => () => outcome.load((signal) => send(isSet ? "DELETE" : "PUT", path, { signal }).then(reload));
  const channelSwitch = ({ channel, switched_off }) => {
    const path = `${resource("calibrations/instruments", instrument)}/switched-off/${channel}`;
    const text = switched_off ? "Switch on" : "Switch off";
    const attributes = { class: "link", id: `channel-${channel}`, "aria-label": `${text} channel ${channel}` };
    return [switched_off && badge("off", "bad"), button(text, toggle(path, switched_off), attributes)];
  };
  const kelvin = (heading, name) => [heading, (channel) => number(channel[name], 2), "number"];
  const columns = [
    ["Channel", ({ channel }) => channel, "number"],
    ["Pairs", ({ pairs }) => thousands(pairs), "number"],
    ["Outliers", ({ outliers }) => thousands(outliers), "number"],
    kelvin("Bias before, K", "bias_before_k"),
    kelvin("Bias after, K", "bias_after_k"),
    kelvin("RMS after, K", "rms_after_k"),
    kelvin("Assumed error, K", "error_k"),
    ["In retrievals", channelSwitch],
  ];
  return card(
    `${instrument}, version ${version}`,
    note("Measured minus calculated, on pairs that the fit had not seen. A channel without bars is left uncalibrated."),
    html("div", { class: "pair" }, misfitPlot("Bias", "bias", channels), misfitPlot("RMS", "rms", channels)),
    button(pinned ? "Unpin this version" : "Pin this version", toggle(`${resource("calibrations", id)}/pin`, pinned), { id: "pin" }),
    outcome.element,
    table("Channels", columns, channels),
  );
}

function misfitPlot(title, statistic, channels) {
  const series = [["Before", "#b9c0c6"], ["After", seriesColour(0)]].map(([name, colour]) => ({
    name,
    colour,
    values: channels.map((channel) => channel[`${statistic}_${name.toLowerCase()}_k`]),
  }));
  const describe = (index) => [`Channel ${channels[index].channel}`, ...series.map(({ name, values }) => `${name} ${number(values[index], 2, "K")}`)];
  return barPlot(title, { categories: channels.map(({ channel }) => channel), across: "Channel", up: "K", series, describe });
}
