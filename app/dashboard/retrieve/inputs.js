// Text fields that hold numbers, lists or JSON. Each has `read()`, and tells the form's validation when it cannot.

import { html } from "../lib/dom.js";

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

function parsedInput(tag, text, parse, attributes) {
  const element = html(tag, { spellcheck: "false", ...attributes });
  const read = () => (element.value.trim() ? parse(element.value.trim()) : undefined);
  element.value = text ?? "";
  element.addEventListener("input", () => {
    try {
      read();
      element.setCustomValidity("");
    } catch (error) {
      element.setCustomValidity(error.message);
    }
  });
  return { element, read };
}

function decimal(text) {
  const plain = text.replace("−", "-");
  if (!DECIMAL.test(plain) || !Number.isFinite(Number(plain))) {
    throw new Error(`“${text}” is not a number. Write decimals with a point.`);
  }
  return Number(plain);
}

/** An empty place between two commas is a missing value, so that the later channels keep their numbers. */
const decimals = (text) =>
  text
    .replace(/^\[\s*|[\s,;]*\]?$/g, "")
    .split(/\s*[,;]\s*|\s*\n\s*| *\t *| +/)
    .map((part) => (["", "null"].includes(part) ? null : decimal(part)));

function jsonObject(text) {
  const value = JSON.parse(text);
  if (value?.constructor !== Object) throw new Error('Write an object, such as {"surface": {"type": "sea"}}.');
  return value;
}

/** One member a line, but a list of numbers on one, which keeps a profile short. */
function jsonText(object) {
  const text = Object.keys(object).length ? JSON.stringify(object, null, 1) : "";
  return text.replace(/\[\n[^"[\]{}]*\]/g, (numbers) => numbers.replace(/\s+/g, "").replaceAll(",", ", "));
}

export const textInput = (value, attributes) => parsedInput("input", value, String, attributes);
export const numberInput = (value, attributes) => parsedInput("input", value, decimal, attributes);
export const listInput = (tag, values, attributes) => parsedInput(tag, values?.map(String).join(", "), decimals, attributes);
export const jsonInput = (object, attributes) => parsedInput("textarea", jsonText(object), jsonObject, attributes);
