// What the theme lacks: a cue on whatever scrolls sideways, and search snippets from the text alone.
document.addEventListener("DOMContentLoaded", () => {
  const BOXES = ".cell_output .output, article pre, div.math mjx-container, .pst-scrollable-table-container";
  const watcher = new ResizeObserver((entries) => {
    for (const { target: box } of entries) {
      const scrolls = box.scrollWidth > box.clientWidth + 2;
      // Inside its frame, a cue would cover a copy button or displace an equation's number.
      const frame = box.closest(".cell_input, div.math, div.highlight:not(.cell *)") ?? box;
      const cue = frame.previousElementSibling?.matches(".scroll-cue") && frame.previousElementSibling;
      if (cue && !scrolls) cue.remove();
      if (!cue && scrolls) frame.insertAdjacentHTML("beforebegin", '<p class="scroll-cue">Scroll sideways for more →</p>');
    }
  });
  // A table's width is known only once its formulas are typeset.
  window.addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    for (const box of document.querySelectorAll(BOXES)) watcher.observe(box);
  });

  // Sphinx quotes from the main element, where this theme also keeps its buttons and contents.
  if (typeof Search !== "undefined") {
    const htmlToText = Search.htmlToText;
    Search.htmlToText = (html, anchor) => htmlToText(html, anchor || "article");
  }
});
