// For every page: a picture shows its values under the pointer, and a table sorts by a column.
"use strict";

for (const picture of document.querySelectorAll("img[data-values]")) {
  const points = JSON.parse(picture.dataset.values);
  const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
  picture.after(tip);
  picture.addEventListener("pointermove", (event) => {
    const at = event.offsetX / picture.clientWidth;
    const [place, text] = points.reduce((one, other) => (Math.abs(other[0] - at) < Math.abs(one[0] - at) ? other : one));
    tip.textContent = text;
    tip.hidden = false;
    tip.style.left = `${100 * place}%`;
    tip.style.top = `${picture.offsetTop + event.offsetY}px`;
    tip.classList.toggle("leftwards", place > 0.55);
  });
  picture.addEventListener("pointerleave", () => (tip.hidden = true));
}

for (const table of document.querySelectorAll("table.sortable")) {
  const [head, ...rows] = table.rows;
  for (const header of head.querySelectorAll("th:not(.unsorted)")) {
    const byText = header.cellIndex === 0 || header.classList.contains("text");
    const textOf = (row) => row.cells[header.cellIndex]?.textContent.trim() ?? "";
    const numberOf = (row) => Number(textOf(row).replaceAll(",", "").match(/-?\d+(\.\d+)?/)?.[0] ?? -1);
    const compare = (one, other) =>
      byText ? textOf(one).localeCompare(textOf(other), "en", { numeric: true }) : numberOf(one) - numberOf(other);
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const rising = header.ariaSort ? header.ariaSort === "descending" : byText;
      for (const other of head.cells) other.ariaSort = null;
      header.ariaSort = rising ? "ascending" : "descending";
      head.after(...rows.sort((one, other) => (rising ? 1 : -1) * compare(one, other)));
    });
  }
}
