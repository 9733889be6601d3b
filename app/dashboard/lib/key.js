// The API key. It stays in this tab's session storage, and never goes into the address.

import { html } from "./dom.js";

const STORAGE_NAME = "upwell-key";
export const KEY_CHANGED = "keychanged";

export const storedKey = () => sessionStorage.getItem(STORAGE_NAME);

function store(key) {
  if (key) sessionStorage.setItem(STORAGE_NAME, key);
  else sessionStorage.removeItem(STORAGE_NAME);
  dispatchEvent(new Event(KEY_CHANGED));
}

export function keyForm(onDone = () => {}) {
  const input = html("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "\\s*[ -~]+\\s*",
    title: "A key has only ASCII characters",
  });
  const use = (key) => {
    store(key);
    onDone();
  };
  const onsubmit = (event) => {
    event.preventDefault();
    use(input.value.trim());
  };
  return html(
    "form",
    { class: "row", onsubmit },
    html("label", { class: "field grow" }, html("span", {}, "API key"), input),
    html("button", { class: "primary" }, "Use key"),
    storedKey() && html("button", { type: "button", onclick: () => use(null) }, "Forget key"),
  );
}

export const keyAdvice = () =>
  html(
    "p",
    { class: "muted" },
    html("code", {}, "upwell keys create --role admin"),
    " prints a new key, and ",
    html("code", {}, "upwell demo"),
    " prints one as it starts. It is kept until this tab closes.",
  );

export function openKeyDialog() {
  const close = () => dialog.close();
  const dialog = html(
    "dialog",
    { class: "stack", "aria-label": "Key", onclose: () => dialog.remove() },
    html("h2", {}, storedKey() ? "A key is in use" : "No key is in use"),
    keyForm(close),
    keyAdvice(),
    html("button", { type: "button", onclick: close }, "Close"),
  );
  document.body.append(dialog);
  dialog.showModal();
}
