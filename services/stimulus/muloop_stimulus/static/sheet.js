// The sheet of a writing test. Ink goes to the stimulus as it is made, so a reload loses none.

const PIXELS = 1600;
const BATCH = 500;

const desk = document.querySelector("#desk");
const canvas = document.querySelector("#sheet");
const context = canvas.getContext("2d");
const within = (value) => Math.round(Math.min(1, Math.max(0, value)) * 1e4) / 1e4;

export class Sheet {
  #send;
  #view;
  #pointer = null;
  #last;
  #penSeen = false;

  constructor(send) {
    this.#send = send;
    canvas.onpointerdown = (event) => this.#begin(event);
    canvas.onpointermove = (event) => {
      this.#penSeen ||= event.pointerType === "pen";
      if (event.pointerId !== this.#pointer) return;
      const events = event.getCoalescedEvents?.() ?? [];
      this.#add(events.length ? events.slice(-BATCH) : [event], false);
    };
    canvas.onlostpointercapture = (event) => {
      if (event.pointerId === this.#pointer) this.#pointer = null;
    };
    canvas.oncontextmenu = (event) => event.preventDefault(); // a pen held still opens one
  }

  show(view) {
    this.#view = view;
    this.#pointer = null;
    this.#penSeen = false;
    desk.hidden = !view.sheet;
    if (!view.sheet) return;
    const [width, height] = [PIXELS, Math.round(PIXELS / view.sheet.aspect)];
    Object.assign(canvas, { width, height });
    Object.assign(context, { fillStyle: "#f3f0e7", strokeStyle: "#9aa7b3", lineWidth: 3 });
    context.fillRect(0, 0, width, height);
    for (const [left, top, right, bottom] of view.sheet.boxes) {
      context.strokeRect(
        left * width,
        top * height,
        (right - left) * width,
        (bottom - top) * height,
      );
    }
    Object.assign(context, {
      strokeStyle: "#16306b",
      lineWidth: 7,
      lineCap: "round",
      lineJoin: "round",
    });
    for (const stroke of view.sheet.strokes) line(stroke);
  }

  #begin(event) {
    const pen = event.pointerType === "pen";
    this.#penSeen ||= pen;
    // Beside a pen, a touch is the hand resting on the screen.
    if (event.button || (!pen && this.#pointer !== null)) return;
    if (event.pointerType === "touch" && this.#penSeen) return;
    this.#pointer = event.pointerId;
    canvas.setPointerCapture(event.pointerId);
    this.#add([event], true);
  }

  #add(events, fresh) {
    const box = canvas.getBoundingClientRect();
    const { id, since, seconds } = this.#view;
    const points = events
      .map((event) => [
        within((event.clientX - box.x) / box.width),
        within((event.clientY - box.y) / box.height),
        Math.max(0, Math.round(event.timeStamp - since)) / 1000,
      ])
      .filter(([, , time]) => !seconds || time <= seconds);
    if (!points.length) return;
    line(fresh ? points : [this.#last, ...points]);
    this.#last = points.at(-1);
    this.#send({ id, fresh, points, pointer: events[0].pointerType });
  }
}

function line(points) {
  context.beginPath();
  context.moveTo(points[0][0] * canvas.width + 0.01, points[0][1] * canvas.height);
  for (const [x, y] of points) context.lineTo(x * canvas.width, y * canvas.height);
  context.stroke();
}
