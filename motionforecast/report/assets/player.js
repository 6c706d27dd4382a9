// The player: the true and the forecast skeleton together. report/player.py describes its data.
(() => {
  const { variants, arrays, reach, unknown, largestDisc } = report.player;
  if (!variants.length) return;
  const TRUTH = ["#334155", "#94a3b8"]; // The trunk and the right side, then the left side.
  const FORECAST = ["#e25410", "#faa569"];
  const PAUSE_SECONDS = 0.6;
  const control = (id) => document.getElementById(id);
  const [stage, scrub, play] = ["stage", "scrub", "play"].map(control);
  const pen = stage.getContext("2d");
  let variant, clip, azimuth, elevation;
  let joints = []; // Where each joint was last drawn.
  let animation = null;

  function unpack(index) {
    const bytes = Uint8Array.from(atob(arrays[index]), (character) => character.charCodeAt(0));
    return Float32Array.from(new Int16Array(bytes.buffer), (value) => (value === unknown ? NaN : value));
  }

  function fill(menu, names) {
    const chosen = Math.max(0, Math.min(menu.selectedIndex, names.length - 1));
    menu.replaceChildren(...names.map((name) => new Option(name)));
    menu.selectedIndex = chosen;
  }

  // Another variant keeps the moment and the view, so that two can be compared.
  function choose() {
    const ahead = variant && scrub.valueAsNumber - variant.pastFrames;
    const before = clip?.label;
    variant = variants[control("variant").selectedIndex];
    fill(control("window"), variant.windows.map((each) => each.label));
    const packed = variant.windows[control("window").selectedIndex];
    clip = { ...packed, known: unpack(packed.known), forecast: unpack(packed.forecast), radius: unpack(packed.radius) };
    if (clip.label !== before) ({ azimuth, elevation } = clip);
    scrub.max = clip.centres.length - 1;
    scrub.value = variant.pastFrames + (ahead ?? Math.round(0.4 * variant.fps) - 1);
    stage.classList.toggle("turns", !variant.flat);
    control("show-radius").parentElement.hidden = !clip.radius.some(Number.isFinite);
    control("hint").textContent = [
      `Seed ${variant.seed}.`,
      variant.left.length ? "The left side is paler." : "",
      variant.flat ? "" : "Drag, or use the arrow keys, to rotate.",
      "Point at a joint for its name.",
    ].join(" ");
    draw();
  }

  const scale = () => ((Math.min(stage.clientWidth, stage.clientHeight) / 2.15) * 2 ** control("zoom").value) / reach;

  function projection() {
    const [cos, sin, tiltCos, tiltSin] = [azimuth, elevation].flatMap((angle) => [Math.cos(angle), Math.sin(angle)]);
    const [left, top, size] = [stage.clientWidth / 2, stage.clientHeight / 2, scale()];
    return (x, y, z) => {
      const towards = z * cos - x * sin;
      const near = towards * tiltCos + y * tiltSin;
      return { x: left + size * (x * cos + z * sin), y: top + size * (towards * tiltSin - y * tiltCos), near };
    };
  }

  function dot({ x, y }, radius, colour) {
    if (!Number.isFinite(x + y + radius)) return;
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  }

  function drawFloor(project, [x, y, z]) {
    const radius = reach * (clip.elevation > 1.5 ? 1.8 : 1);
    const gap = Math.max(clip.size / 6, radius / 10);
    const first = (centre) => Math.ceil((centre - radius) / gap) * gap - centre;
    for (let across = first(x); across < radius; across += gap) {
      for (let along = first(z); along < radius; along += gap) {
        if (Math.hypot(across, along) < radius) dot(project(across, clip.floor - y, along), 1.3, "#cbd5e1");
      }
    }
  }

  function pose(points, frame, project) {
    return variant.joints.map((name, joint) => {
      const at = 3 * (frame * variant.joints.length + joint);
      return { ...project(points[at], points[at + 1], points[at + 2]), name, joint };
    });
  }

  function drawPose(points, shades) {
    for (const point of points.filter(({ x }) => Number.isFinite(x)).sort((a, b) => a.near - b.near)) {
      const [parent, colour] = [points[variant.parents[point.joint]], shades[+variant.left.includes(point.joint)]];
      if (Number.isFinite(parent?.x)) {
        Object.assign(pen, { strokeStyle: colour, lineWidth: 3.5, lineCap: "round" });
        pen.beginPath();
        pen.moveTo(parent.x, parent.y);
        pen.lineTo(point.x, point.y);
        pen.stroke();
      }
      dot(point, 3, colour);
      joints.push(point);
    }
  }

  // Large discs would run together and flood the picture, so only the smallest and largest of those show, as rings.
  function drawRadii(forecast, ahead) {
    const discs = forecast
      .map((point) => ({ ...point, radius: clip.radius[ahead * forecast.length + point.joint] }))
      .filter(({ x, radius }) => Number.isFinite(x + radius))
      .sort((a, b) => a.radius - b.radius);
    const large = discs.filter(({ radius }) => radius > largestDisc * clip.size);
    for (const disc of discs.slice(0, discs.length - large.length)) {
      dot(disc, scale() * disc.radius, "rgb(254 224 194 / 0.35)");
    }
    for (const { x, y, radius } of large.length ? [large[0], large.at(-1)] : []) {
      Object.assign(pen, { strokeStyle: "#fdcda0", lineWidth: 1.5 });
      pen.beginPath();
      pen.arc(x, y, scale() * radius, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  function draw() {
    const [frame, project] = [scrub.valueAsNumber, projection()];
    const ahead = frame - variant.pastFrames;
    [stage.width, stage.height] = [stage.clientWidth * devicePixelRatio, stage.clientHeight * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    joints = [];
    const forecast = ahead < 0 ? [] : pose(clip.forecast, ahead, project);
    if (control("show-radius").checked) drawRadii(forecast, ahead);
    drawFloor(project, clip.centres[frame]);
    if (ahead < 0 || control("show-truth").checked) drawPose(pose(clip.known, frame, project), TRUTH);
    if (control("show-forecast").checked) drawPose(forecast, FORECAST);
    Object.assign(pen, { fillStyle: "#64748b", font: "13px system-ui, sans-serif" });
    pen.fillText([ahead < 0 ? "observed" : "forecast", report.dataLabel].filter(Boolean).join(", "), 0, 18);
    const seconds = (ahead + 1) / variant.fps;
    control("clock").value = `${seconds > 0 ? "+" : ""}${seconds.toFixed(2)} s`;
  }

  function stop() {
    cancelAnimationFrame(animation);
    [animation, play.textContent] = [null, "Play"];
  }

  function start() {
    let [position, before] = [scrub.valueAsNumber, null];
    const step = (now) => {
      const seconds = Math.min((now - (before ?? now)) / 1000, 0.25) * control("speed").value;
      position = (position + seconds * variant.fps) % (clip.centres.length + PAUSE_SECONDS * variant.fps);
      before = now;
      scrub.value = Math.floor(position);
      draw();
      animation = requestAnimationFrame(step);
    };
    [animation, play.textContent] = [requestAnimationFrame(step), "Pause"];
  }

  function turn(right, down) {
    if (variant.flat) return;
    azimuth -= right;
    elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + down));
    draw();
  }

  play.onclick = () => (animation === null ? start() : stop());
  scrub.oninput = () => {
    stop();
    draw();
  };
  stage.onpointerdown = (event) => stage.setPointerCapture(event.pointerId);
  stage.onpointermove = (event) => {
    if (stage.hasPointerCapture(event.pointerId)) turn(event.movementX / 120, event.movementY / 120);
    const near = joints.filter(({ x, y }) => Math.hypot(x - event.offsetX, y - event.offsetY) < 8);
    stage.title = [...new Set(near.map(({ name }) => name))].join(", ");
  };
  stage.onkeydown = (event) => {
    const way = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
    if (!way || variant.flat) return;
    event.preventDefault();
    turn(...way);
  };
  for (const id of ["variant", "window"]) control(id).onchange = choose;
  for (const id of ["show-truth", "show-forecast", "show-radius", "zoom"]) control(id).oninput = draw;
  addEventListener("resize", draw);
  fill(control("variant"), variants.map(({ name }) => name));
  choose();
})();
