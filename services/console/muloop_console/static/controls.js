// The operator's buttons. What cannot be undone is asked about first.

import { byId } from "./dom.js";

const QUESTIONS = {
  skip: "Skip the rest of this step? It cannot be returned to.",
  repeat: "Begin the block again? The trials so far are kept.",
  stop: "Stop the session? Everything recorded so far is kept.",
};
const buttons = [...document.querySelectorAll("[data-action]")];
const dialog = byId("confirm");

/** `send` takes a command, and returns false if it could not go. */
export function connectControls(send) {
  const [question, cancel, agree] = dialog.children;
  cancel.onclick = () => dialog.close();
  for (const button of buttons.filter((button) => !button.form)) {
    const { action } = button.dataset;
    button.onclick = () => {
      if (!QUESTIONS[action]) return send({ action });
      question.textContent = QUESTIONS[action];
      agree.textContent = button.textContent;
      agree.onclick = () => send({ action }) && dialog.close();
      dialog.showModal();
    };
  }
  byId("note").onsubmit = (event) => {
    event.preventDefault();
    if (send({ action: "note", text: byId("note-text").value.toWellFormed() }))
      event.target.reset();
  };
  byId("bad").onsubmit = (event) => {
    event.preventDefault();
    // The number that the operator saw, even if the next trial has begun meanwhile.
    const trial = Number(byId("trial").value || byId("trial").placeholder);
    if (send({ action: "bad", trial })) event.target.reset();
  };
}

export function drawControls({ status, position, online }) {
  const reachable = online && status.bus;
  const live = reachable && status.state === "running";
  const state = live ? position?.state : undefined;
  const trial = Math.max(status.trial, position?.trial ?? 0);
  const unbegun = !position?.step && !trial;
  const underWay = ["waiting", "running", "paused"].includes(state);
  const possible = {
    start: state === "waiting" && unbegun,
    pause: state === "running",
    resume: state === "paused" || (state === "waiting" && !unbegun),
    skip: underWay,
    repeat: underWay && trial > 0,
    bad: live && trial > 0,
    note: live,
    stop: reachable && ["starting", "running"].includes(status.state),
  };
  for (const button of buttons) button.disabled = !possible[button.dataset.action];
  Object.assign(byId("trial"), { max: trial, placeholder: trial || "trial" });
}
