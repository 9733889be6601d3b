// The address holds the whole state, as `#/view?name=value`, so that a link or the Back button restores it.

let listener = () => {};

export function read() {
  const [, view, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { view, state: Object.fromEntries(new URLSearchParams(query)) };
}

export function link(view, state = {}) {
  const query = queryText(state);
  return `#/${view || "map"}${query && "?"}${query}`;
}

/** Null removes a name. `replace` is for changes too small to deserve a step in the history, such as a pan. */
export function change(changes, { replace = false } = {}) {
  const { view, state } = read();
  const target = link(view, { ...state, ...changes });
  if (target !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", target);
  listener();
}

export function watch(onChange) {
  listener = onChange;
  addEventListener("hashchange", onChange);
}

export function queryText(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return new URLSearchParams(given).toString().replaceAll("%2C", ",").replaceAll("%3A", ":");
}

/** The value if it is among the choices, else the fallback: an address may have been typed by hand. */
export const oneOf = (value, choices, fallback = choices[0]) =>
  choices.find((choice) => String(choice) === value) ?? fallback;

/** Wraps a function so that it runs only when its arguments differ from those of the last call. */
export function whenChanged(run) {
  let last;
  return (...values) => {
    const previous = last;
    last = JSON.stringify(values);
    if (last !== previous) run(...values);
  };
}
