"use strict";

/** Wire up one moment's viewer, and return the function that lays it out. */
function viewer(moment) {
  const find = (name) => moment.querySelector(name);
  const [frame, pane, stage, slider, divider] = [".viewer", ".window", ".stage", ".slider", ".divider"].map(find);
  const [width, height] = ["width", "height"].map((side) => Number(stage.firstElementChild.getAttribute(side)));

  function split() {
    const place = pane.getBoundingClientRect().left + (pane.clientWidth * slider.value) / 100;
    frame.style.setProperty("--share", `${slider.value}%`);
    frame.style.setProperty("--split", `${place - stage.getBoundingClientRect().left}px`);
  }

  function layOut() {
    const across = (pane.scrollLeft + pane.clientWidth / 2) / pane.scrollWidth || 0.5;
    const down = (pane.scrollTop + pane.clientHeight / 2) / pane.scrollHeight || 0.5;
    const room = [moment.clientWidth, Math.max(0.8 * innerHeight, 240)];
    // Zooms count the screen's own pixels. A fit that enlarges is whole too, so that all pixels are one size.
    const fit = Math.min(room[0] / width, room[1] / height) * devicePixelRatio;
    const zoom = Number(find(".zoom :checked").value) || (fit < 1 ? fit : Math.floor(fit));
    const size = [width, height].map((side) => (side * zoom) / devicePixelRatio);
    [stage.style.width, stage.style.height] = size.map((side) => `${side}px`);
    frame.style.width = `${Math.min(Math.max(size[0], 280), room[0])}px`;
    pane.style.height = `${Math.min(size[1], room[1])}px`;
    stage.classList.toggle("reduced", zoom < 1);
    pane.classList.toggle("pans", size[0] > room[0] + 1 || size[1] > room[1] + 1);
    pane.scrollTo(across * pane.scrollWidth - pane.clientWidth / 2, down * pane.scrollHeight - pane.clientHeight / 2);
    split();
  }

  function onDrag(element, move) {
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
    element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && move(event));
  }

  function follow(event) {
    slider.value = (100 * (event.clientX - pane.getBoundingClientRect().left)) / pane.clientWidth;
    split();
  }

  for (const side of ["left", "right"]) {
    const pick = find(`.pick-${side}`);
    const show = () => {
      for (const view of stage.children) view.classList.toggle(side, view.alt === pick.value);
      find(`.tag.${side}`).textContent = pick.value;
    };
    pick.addEventListener("change", show);
    addEventListener("pageshow", show); // a browser may restore the choice on reloading
  }
  onDrag(divider, follow);
  onDrag(pane, (event) => {
    if (!pane.classList.contains("pans")) follow(event);
    else if (event.pointerType === "mouse") pane.scrollBy(-event.movementX, -event.movementY);
  });
  slider.addEventListener("input", split);
  pane.addEventListener("scroll", split);
  find(".zoom").addEventListener("change", layOut);
  return layOut;
}

const moments = [...document.querySelectorAll(".moment")];
const layOuts = moments.map(viewer);

function showChosen() {
  const chosen = Number(document.querySelector("#moments :checked")?.value ?? 0);
  moments.forEach((moment, number) => (moment.hidden = number !== chosen));
  layOuts[chosen]?.();
}

document.querySelector("#moments")?.addEventListener("change", showChosen);
for (const event of ["resize", "pageshow"]) addEventListener(event, showChosen);
showChosen();
