/** Set an element's words, and shrink them until they fit its box. */
export function fitText(element, text) {
  element.textContent = text;
  for (let fit = 1; fit > 0.25; fit *= 0.92) {
    element.style.setProperty("--fit", fit);
    const tooWide = element.scrollWidth > element.clientWidth + 1;
    if (!tooWide && element.scrollHeight <= element.clientHeight + 1) return;
  }
}
