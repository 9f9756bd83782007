// A form whose values are those of the address, and the links that page through what it finds.
import { addressOf, changed, current, go } from "./address.js";
import { el } from "../dom.js";
import { dayAfter } from "./format.js";
import { texts } from "./texts.js";

export const datesIn = ({ from, to }) => ({ since: from, until: to && dayAfter(to) });

export function filterForm(label, ...fields) {
  const submit = (event) => {
    event.preventDefault();
    if (form.checkValidity()) go(addressOf({ view: current().view, ...Object.fromEntries(new FormData(form)) }));
  };
  const form = el("form.fields", { "aria-label": label, onsubmit: submit, onchange: submit }, fields);
  const show = (values) => {
    for (const control of form.querySelectorAll("[name]")) {
      const value = values[control.name] ?? "";
      if (control.type === "checkbox") control.checked = Boolean(value);
      else if (control.value !== value) control.value = value;
    }
  };
  return { form, show };
}

export function pager(offset, size, hasMore) {
  const link = (label, to) => el("a.button", { href: changed({ offset: to || null }), "data-key": label }, label);
  return (offset > 0 || hasMore) && el("p.pager", {}, offset > 0 && link(texts.newer, Math.max(offset - size, 0)), hasMore && link(texts.older, offset + size));
}
