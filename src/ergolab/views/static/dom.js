// Text from outside reaches the page only as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Shows the text, or hides the element when there is none. */
export function say(id, text) {
  const target = byId(id);
  target.hidden = !text;
  if (text && target.textContent !== text) target.textContent = text;
}

/** Leaves unchanged children alone, so that selections and scroll positions last. */
export function fill(parent, children) {
  children.forEach((child, place) => {
    const old = parent.children[place];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

export function clock(seconds) {
  const whole = Math.max(0, Math.round(seconds ?? 0));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}
