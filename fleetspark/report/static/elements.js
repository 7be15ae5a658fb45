// Short ways to write on the page, which the controls and the list of parts share.
"use strict";

const element = (id) => document.getElementById(id);
const show = (id, text) => (element(id).textContent = text);
const whole = (value) => (Math.round(value) || 0).toLocaleString("en"); // never "-0"
