// Builds elements. Text only ever becomes a text node, so names with markup stay text.

const SVG_TAGS = new Set(["svg", "path", "circle"]);

export function el(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false);
}

// Replaces a node's children. The focus passes to the new element with the same data-key.
export function fill(node, ...children) {
  const key = node.contains(document.activeElement) ? document.activeElement.dataset.key : null;
  node.replaceChildren(...present(children));
  if (key == null) return;
  const heir = [...node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key);
  heir?.focus({ preventScroll: true });
}

export const byId = (id) => document.getElementById(id);

export const embedded = () => JSON.parse(byId("data").textContent);

// A label, a figure and a remark, for a <dl>.
export function figure(label, value, remark, tone) {
  return el(
    "div",
    { class: tone },
    el("dt", {}, label),
    el("dd", {}, el("strong", {}, value), remark ? el("small", {}, remark) : null),
  );
}

// A table whose columns are right-aligned where `numeric` says so.
export function table(label, headings, rows, numeric) {
  const cells = (tag, row) =>
    el(
      "tr",
      {},
      row.map((cell, at) => el(tag, { class: numeric(at) && "number" }, cell)),
    );
  return el(
    "div",
    { class: "scroller", tabindex: 0, role: "group", "aria-label": label, "data-key": label },
    el(
      "table",
      {},
      el("thead", {}, cells("th", headings)),
      el(
        "tbody",
        {},
        rows.map((row) => cells("td", row)),
      ),
    ),
  );
}

export function empty(heading, advice) {
  return el("div", { class: "empty" }, el("strong", {}, heading), el("p", {}, advice));
}
