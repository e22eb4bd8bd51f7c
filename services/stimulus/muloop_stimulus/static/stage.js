// The picture and the words of a view.

import { drawArrow, drawCross } from "./cues.js";
import { Hand } from "./hand/hand.js";
import { MOVIES, STILL, drawHand, prepareWord } from "./movies.js";
import { fitText } from "./text.js";
import { Videos } from "./videos.js";

const MAX_WIDTH = 2560;
const AFTER_ONSET_MS = 200;
const HAND_MS = 120;
/** The hand stays open up to the threshold: only success moves it. */
const [OPEN_AT, CLOSED_AT] = [0.5, 0.85];

const [canvas, picture, text, countdown] = ["#screen", "#picture", "#text", "#countdown"].map(
  (id) => document.querySelector(id),
);

export class Stage {
  #context = canvas.getContext("2d", { alpha: false });
  #hand;
  #videos;
  #view;
  #place;
  #painted = null;
  #closed = 0;
  #drawnAt = 0;

  constructor(look, trouble) {
    this.#hand = new Hand(look.skin);
    this.#videos = new Videos(look.videos, picture, trouble);
    this.#measure();
    addEventListener("resize", () => this.#measure());
  }

  show(view) {
    const pictured = Boolean(view.cross || view.arrow || view.movie || view.closing_hand);
    document.body.classList.toggle("words-only", !pictured && !view.writing);
    document.body.classList.toggle("writing", Boolean(view.writing));
    document.body.classList.toggle(
      "busy",
      pictured || view.trial !== null || Boolean(view.writing),
    );
    const addWord = view.writing && !view.text.includes(view.word);
    fitText(text, addWord ? `${view.text}\n${view.word}`.trim() : view.text);
    if (!this.#view?.closing_hand) this.#closed = 0;
    this.#view = view;
    this.#painted = null;
    this.#videos.show(view);
    if (view.word) setTimeout(prepareWord, AFTER_ONSET_MS, view.word);
  }

  /** Returns false while a video has no frame to show. */
  draw(now, level) {
    const view = this.#view;
    const left = Math.max(0, Math.ceil(view.seconds - (now - view.since) / 1000));
    const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
    const shown = view.countdown && view.seconds ? clock : "";
    if (countdown.textContent !== shown) countdown.textContent = shown;

    const wanted = Math.min(1, Math.max(0, (level ?? 0) - OPEN_AT) / (CLOSED_AT - OPEN_AT));
    this.#closed += (wanted - this.#closed) * (1 - Math.exp((this.#drawnAt - now) / HAND_MS));
    this.#drawnAt = now;
    const closed = Math.round(this.#closed * 300) / 300;

    const video = this.#videos.playing;
    const movie = view.closing_hand || video ? null : view.movie;
    const seconds = Math.max(0, now - view.movieSince) / 1000;
    const moment = view.closing_hand ? closed : movie && !STILL.has(movie) ? seconds : "still";
    if (moment !== this.#painted) this.#paint(movie, seconds, closed);
    this.#painted = moment;
    return !video || (video.readyState >= video.HAVE_CURRENT_DATA && !video.seeking);
  }

  #paint(movie, seconds, closed) {
    const [context, view] = [this.#context, this.#view];
    context.reset();
    context.fillStyle = "#101418";
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.setTransform(this.#place);
    context.save();
    if (view.closing_hand) drawHand(context, this.#hand, view.hand, closed);
    // A video of the user's own that fails has no drawn movie of its name.
    else if (movie) (MOVIES[movie] ?? MOVIES.flowers)(context, seconds, view, this.#hand);
    context.restore();
    if (view.cross) drawCross(context, view.cross);
    if (view.arrow) drawArrow(context, view.arrow, view.arrow_colour, Boolean(view.cross));
  }

  /** Pictures are drawn about the middle of their box, which is 400 by 300 units. */
  #measure() {
    const zoom = Math.min(devicePixelRatio, MAX_WIDTH / innerWidth);
    canvas.width = innerWidth * zoom;
    canvas.height = innerHeight * zoom;
    const { x, y, width, height } = picture.getBoundingClientRect();
    this.#place = new DOMMatrix()
      .scale(zoom)
      .translate(x + width / 2, y + height / 2)
      .scale(height / 300);
    this.#painted = null;
  }
}
