/**
 * Listens to a window until it is freed. Times are on the clock of `Event.timeStamp`.
 */
export class Collector {
    __destroy_into_raw() {
        const ptr = this.__wbg_ptr;
        this.__wbg_ptr = 0;
        return ptr;
    }
    free() {
        const ptr = this.__destroy_into_raw();
        wasm.e2(ptr, 0);
    }
    /**
     * Reads the pointer moves that are waiting. Call it about once a second while they come.
     */
    catchUp() {
        wasm.e4(this.__wbg_ptr);
    }
    /**
     * The evidence up to `now_ms`, encoded: in format 2 with `flags` and `counts`, and in format 1
     * if there are no counts.
     * @param {number} now_ms
     * @param {number} flags
     * @param {Uint8Array | number[] | null} [counts]
     * @returns {Uint8Array}
     */
    encode(now_ms, flags, counts) {
        try {
            const retptr = wasm.e22(-16);
            const val2 = +now_ms;
            const val3 = +flags;
            var ptr0 = isLikeNone(counts) ? 0 : passArray8ToWasm0(counts, wasm.e17);
            var len0 = WASM_VECTOR_LEN;
            wasm.e5(retptr, this.__wbg_ptr, val2, val3, ptr0, len0);
            var r0 = getDataViewMemory0().getInt32(retptr, true);
            var r1 = getDataViewMemory0().getInt32(retptr + 4, true);
            var v4 = getArrayU8FromWasm0(r0, r1).slice();
            wasm.e19(r0, r1, 1);
            return v4;
        } finally {
            wasm.e22(16);
        }
    }
    /**
     * Whether the evidence so far would probably lead to a step-up. This is a guess that only
     * decides whether to work ahead: the detector is never in the browser.
     * @returns {boolean}
     */
    looksThin() {
        const ret = wasm.e6(this.__wbg_ptr);
        return ret !== 0;
    }
    /**
     * Starts a recording at `start_ms`.
     * @param {Window} window
     * @param {number} start_ms
     */
    constructor(window, start_ms) {
        const val1 = +start_ms;
        const ret = wasm.e7(addHeapObject(window), val1);
        this.__wbg_ptr = ret;
        return this;
    }
    /**
     * Records an event that happened while this module was loading.
     * @param {Event} event
     */
    observe(event) {
        const borrow0 = addBorrowedObject(event);
        try {
            wasm.e8(this.__wbg_ptr, borrow0);
        } finally {
            heap[stack_pointer++] = undefined;
        }
    }
    /**
     * Forgets everything, and records anew from `at_ms`.
     * @param {number} at_ms
     */
    restart(at_ms) {
        wasm.e9(this.__wbg_ptr, at_ms);
    }
    /**
     * Forgets the samples before `at_ms`.
     * @param {number} at_ms
     */
    trimBefore(at_ms) {
        wasm.e10(this.__wbg_ptr, at_ms);
    }
}

/**
 * A fresh Ed25519 key for one session.
 */
export class Key {
    static __wrap(ptr) {
        const obj = Object.create(Key.prototype);
        obj.__wbg_ptr = ptr;
        return obj;
    }
    __destroy_into_raw() {
        const ptr = this.__wbg_ptr;
        this.__wbg_ptr = 0;
        return ptr;
    }
    free() {
        const ptr = this.__destroy_into_raw();
        wasm.e3(ptr, 0);
    }
    /**
     * Makes a key, unless the browser has no source of randomness.
     * @returns {Key | undefined}
     */
    static generate() {
        const ret = wasm.e11();
        return ret === 0 ? undefined : Key.__wrap(ret);
    }
    /**
     * The half that opens the session.
     * @returns {Uint8Array}
     */
    publicBytes() {
        try {
            const retptr = wasm.e22(-16);
            wasm.e12(retptr, this.__wbg_ptr);
            var r0 = getDataViewMemory0().getInt32(retptr, true);
            var r1 = getDataViewMemory0().getInt32(retptr + 4, true);
            var v1 = getArrayU8FromWasm0(r0, r1).slice();
            wasm.e19(r0, r1, 1);
            return v1;
        } finally {
            wasm.e22(16);
        }
    }
    /**
     * Signs the `fields` of one `step`, bound to one attempt of one session.
     * @param {string} site
     * @param {string} action
     * @param {string} session_id
     * @param {string} nonce
     * @param {number} attempt
     * @param {string} step
     * @param {string[]} fields
     * @returns {Uint8Array}
     */
    sign(site, action, session_id, nonce, attempt, step, fields) {
        try {
            const retptr = wasm.e22(-16);
            const val7 = +attempt;
            let ptr0, len0, ptr1, len1, ptr2, len2, ptr3, len3, ptr4, len4, ptr5, len5;
            try {
                ptr0 = passStringToWasm0(site, wasm.e17, wasm.e18);
                len0 = WASM_VECTOR_LEN;
                ptr1 = passStringToWasm0(action, wasm.e17, wasm.e18);
                len1 = WASM_VECTOR_LEN;
                ptr2 = passStringToWasm0(session_id, wasm.e17, wasm.e18);
                len2 = WASM_VECTOR_LEN;
                ptr3 = passStringToWasm0(nonce, wasm.e17, wasm.e18);
                len3 = WASM_VECTOR_LEN;
                ptr4 = passStringToWasm0(step, wasm.e17, wasm.e18);
                len4 = WASM_VECTOR_LEN;
                ptr5 = passArrayJsValueToWasm0(fields, wasm.e17);
                len5 = WASM_VECTOR_LEN;
            } finally {
            }
            wasm.e13(retptr, this.__wbg_ptr, ptr0, len0, ptr1, len1, ptr2, len2, ptr3, len3, val7, ptr4, len4, ptr5, len5);
            var r0 = getDataViewMemory0().getInt32(retptr, true);
            var r1 = getDataViewMemory0().getInt32(retptr + 4, true);
            var v8 = getArrayU8FromWasm0(r0, r1).slice();
            wasm.e19(r0, r1, 1);
            return v8;
        } finally {
            wasm.e22(16);
        }
    }
}

/**
 * The first counter that solves puzzle `index` among the `tries` from `from`, or `from + tries`.
 *
 * The seed comes as eight big-endian words. With numbers alone in its signature, a worker can call
 * this on a bare instance of the module, without the generated bindings.
 * @param {number} s0
 * @param {number} s1
 * @param {number} s2
 * @param {number} s3
 * @param {number} s4
 * @param {number} s5
 * @param {number} s6
 * @param {number} s7
 * @param {number} difficulty
 * @param {number} index
 * @param {number} from
 * @param {number} tries
 * @returns {number}
 */
export function search(s0, s1, s2, s3, s4, s5, s6, s7, difficulty, index, from, tries) {
    const ret = wasm.search(s0, s1, s2, s3, s4, s5, s6, s7, difficulty, index, from, tries);
    return ret >>> 0;
}
export function __wbg___wbindgen_string_get_7ce8eee7fd327545(arg0, arg1) {
    const obj = getObject(arg1);
    const ret = typeof(obj) === 'string' ? obj : undefined;
    var ptr1 = isLikeNone(ret) ? 0 : passStringToWasm0(ret, wasm.e17, wasm.e18);
    var len1 = WASM_VECTOR_LEN;
    getDataViewMemory0().setInt32((arg0) + 4, len1, true);
    getDataViewMemory0().setInt32((arg0), ptr1, true);
}
export function __wbg___wbindgen_throw_4c88d8bf264fd984(arg0, arg1) {
    throw new Error(getStringFromWasm0(arg0, arg1));
}
export function __wbg__wbg_cb_unref_09736879a3f67559(arg0) {
    getObject(arg0)._wbg_cb_unref();
}
export function __wbg_addEventListener_f2d27251d333a631() { return handleError(function (arg0, arg1, arg2, arg3, arg4) {
    getObject(arg0).addEventListener(getStringFromWasm0(arg1, arg2), getObject(arg3), getObject(arg4));
}, arguments); }
export function __wbg_bind_ed1b004b54a4fcda(arg0, arg1) {
    const ret = getObject(arg0).bind(getObject(arg1));
    return addHeapObject(ret);
}
export function __wbg_clientX_7207eed549b03753(arg0) {
    const ret = getObject(arg0).clientX;
    return ret;
}
export function __wbg_clientX_8c315b448e031608(arg0) {
    const ret = getObject(arg0).clientX;
    return ret;
}
export function __wbg_clientY_3371139730cd6f74(arg0) {
    const ret = getObject(arg0).clientY;
    return ret;
}
export function __wbg_clientY_864eb3eff334b02a(arg0) {
    const ret = getObject(arg0).clientY;
    return ret;
}
export function __wbg_deltaMode_d2ba7673c0228446(arg0) {
    const ret = getObject(arg0).deltaMode;
    return ret;
}
export function __wbg_deltaX_6ad2483f3f4c0349(arg0) {
    const ret = getObject(arg0).deltaX;
    return ret;
}
export function __wbg_deltaY_37dc0a54748a91f4(arg0) {
    const ret = getObject(arg0).deltaY;
    return ret;
}
export function __wbg_getRandomValues_2dd18d196cda08aa() { return handleError(function (arg0, arg1) {
    globalThis.crypto.getRandomValues(getArrayU8FromWasm0(arg0, arg1));
}, arguments); }
export function __wbg_get_a1361571ec6a08ad(arg0, arg1) {
    const ret = getObject(arg0)[arg1];
    return isLikeNone(ret) ? 0 : addHeapObject(ret);
}
export function __wbg_instanceof_KeyboardEvent_c9280788b471ab5f(arg0) {
    const result = getObject(arg0) instanceof KeyboardEvent;
    const ret = result;
    return ret;
}
export function __wbg_isComposing_b1e74068b6ff27e2(arg0) {
    const ret = getObject(arg0).isComposing;
    return ret;
}
export function __wbg_isPrimary_736ba39364387331(arg0) {
    const ret = getObject(arg0).isPrimary;
    return ret;
}
export function __wbg_isTrusted_ee28e0e4c56ca6e0(arg0) {
    const ret = getObject(arg0).isTrusted;
    return ret;
}
export function __wbg_keyCode_8de649c9821071f4(arg0) {
    const ret = getObject(arg0).keyCode;
    return ret;
}
export function __wbg_length_ee846b4d1e8404a8(arg0) {
    const ret = getObject(arg0).length;
    return ret;
}
export function __wbg_matchMedia_b53687d22ec43649() { return handleError(function (arg0, arg1, arg2) {
    const ret = getObject(arg0).matchMedia(getStringFromWasm0(arg1, arg2));
    return isLikeNone(ret) ? 0 : addHeapObject(ret);
}, arguments); }
export function __wbg_matches_a47c420646498c64(arg0) {
    const ret = getObject(arg0).matches;
    return ret;
}
export function __wbg_navigator_c17f443a6fe5d38d(arg0) {
    const ret = getObject(arg0).navigator;
    return addHeapObject(ret);
}
export function __wbg_new_b0a680097f717019() {
    const ret = new Array();
    return addHeapObject(ret);
}
export function __wbg_new_cd4348290afae586() {
    const ret = new Object();
    return addHeapObject(ret);
}
export function __wbg_pointer_type_2f897a92a3436bb8(arg0) {
    const ret = getObject(arg0).pointerType;
    return (__wbindgen_enum_PointerType.indexOf(ret) + 1 || 4) - 1;
}
export function __wbg_push_6946bf88b6246528(arg0) {
    const ret = getObject(arg0).push;
    return addHeapObject(ret);
}
export function __wbg_removeEventListener_cc543e35b1012a27() { return handleError(function (arg0, arg1, arg2, arg3, arg4) {
    getObject(arg0).removeEventListener(getStringFromWasm0(arg1, arg2), getObject(arg3), arg4 !== 0);
}, arguments); }
export function __wbg_scrollX_7432c8b671bd7d88() { return handleError(function (arg0) {
    const ret = getObject(arg0).scrollX;
    return ret;
}, arguments); }
export function __wbg_scrollY_87300ba09c8cf783() { return handleError(function (arg0) {
    const ret = getObject(arg0).scrollY;
    return ret;
}, arguments); }
export function __wbg_set_capture_7526a72933d6e405(arg0, arg1) {
    getObject(arg0).capture = arg1 !== 0;
}
export function __wbg_set_passive_ac655beafedbb0a5(arg0, arg1) {
    getObject(arg0).passive = arg1 !== 0;
}
export function __wbg_shift_aedb93c7a82bf4e4(arg0) {
    const ret = getObject(arg0).shift();
    return isLikeNone(ret) ? 0 : addHeapObject(ret);
}
export function __wbg_timeStamp_e394c7b3859c9fb1(arg0) {
    const ret = getObject(arg0).timeStamp;
    return ret;
}
export function __wbg_touches_3e4459518c751cbf(arg0) {
    const ret = getObject(arg0).touches;
    return addHeapObject(ret);
}
export function __wbg_type_5f9ceabba7ef7a1a(arg0, arg1) {
    const ret = getObject(arg1).type;
    const ptr1 = passStringToWasm0(ret, wasm.e17, wasm.e18);
    const len1 = WASM_VECTOR_LEN;
    getDataViewMemory0().setInt32((arg0) + 4, len1, true);
    getDataViewMemory0().setInt32((arg0), ptr1, true);
}
export function __wbg_webdriver_5ec905eb6b96619b(arg0) {
    const ret = getObject(arg0).webdriver;
    return ret;
}
export function __wbindgen_generic_0000000000000001(arg0, arg1) {
    // Cast intrinsic for `Closure(Closure { owned: true, function: Function { arguments: [NamedExternref("Event")], shim_idx: 1, ret: Unit, inner_ret: Some(Unit) }, mutable: false }) -> Externref`.
    const ret = makeClosure(arg0, arg1, wasm_bindgen_d40c52ec9709a63___convert__closures_____invoke___web_sys_b239612dab707bff___features__gen_Event__Event______true_);
    return addHeapObject(ret);
}
export function __wbindgen_object_clone_ref(arg0) {
    const ret = getObject(arg0);
    return addHeapObject(ret);
}
export function __wbindgen_object_drop_ref(arg0) {
    takeObject(arg0);
}
function wasm_bindgen_d40c52ec9709a63___convert__closures_____invoke___web_sys_b239612dab707bff___features__gen_Event__Event______true_(arg0, arg1, arg2) {
    wasm.e16(arg0, arg1, addHeapObject(arg2));
}


const __wbindgen_enum_PointerType = ["mouse", "touch", "pen"];

function addHeapObject(obj) {
    if (heap_next === heap.length) heap.push(heap.length + 1);
    const idx = heap_next;
    heap_next = heap[idx];

    heap[idx] = obj;
    return idx;
}

function addBorrowedObject(obj) {
    heap[--stack_pointer] = obj;
    return stack_pointer;
}


function dropObject(idx) {
    if (idx < 1028) return;
    heap[idx] = heap_next;
    heap_next = idx;
}

function getArrayU8FromWasm0(ptr, len) {
    return getUint8ArrayMemory0().subarray(ptr, ptr + len);
}

let cachedDataViewMemory0 = null;
function getDataViewMemory0() { return new DataView(wasm.memory.buffer); 
}

function getStringFromWasm0(ptr, len) {
    return decodeText(getUint8ArrayMemory0().subarray(ptr, ptr + len));
}

let cachedUint8ArrayMemory0 = null;
function getUint8ArrayMemory0() { return new Uint8Array(wasm.memory.buffer); 
}

function getObject(idx) { return heap[idx]; }

function handleError(f, args) {
    try {
        return f.apply(this, args);
    } catch (e) {
        wasm.e20(addHeapObject(e));
    }
}

let heap = new Array(1024).fill(undefined);
heap.push(undefined, null, true, false);

let heap_next = heap.length;

function isLikeNone(x) {
    return x === undefined || x === null;
}

function makeClosure(arg0, arg1, f) { const real = (event) => f(arg0, arg1, event);
  real._wbg_cb_unref = () => wasm.e21(arg0, arg1);
  return real; 
}

function passArray8ToWasm0(arg, malloc) {
    const ptr = malloc(arg.length, 1);
    getUint8ArrayMemory0().set(arg, ptr);
    WASM_VECTOR_LEN = arg.length;
    return ptr;
}

function passArrayJsValueToWasm0(array, malloc) {
    const ptr = malloc(array.length * 4, 4);
    const mem = getDataViewMemory0();
    for (let i = 0; i < array.length; i++) {
        mem.setUint32(ptr + 4 * i, addHeapObject(array[i]), true);
    }
    WASM_VECTOR_LEN = array.length;
    return ptr;
}

function passStringToWasm0(arg, malloc, realloc) { return passArray8ToWasm0(new TextEncoder().encode(arg), malloc); 
}

let stack_pointer = 1024;

function takeObject(idx) {
    const ret = getObject(idx);
    dropObject(idx);
    return ret;
}

const MAX_SAFARI_DECODE_BYTES = 2146435072;
let numBytesDecoded = 0;
function decodeText(bytes) { return new TextDecoder().decode(bytes); 
}



let WASM_VECTOR_LEN = 0;


let wasm;
export function __wbg_set_wasm(val) {
    wasm = val;
}

export const imports = { a: { i0: __wbg_isTrusted_ee28e0e4c56ca6e0, i1: __wbg_timeStamp_e394c7b3859c9fb1, i2: __wbg_instanceof_KeyboardEvent_c9280788b471ab5f, i3: __wbg_keyCode_8de649c9821071f4, i4: __wbg_isComposing_b1e74068b6ff27e2, i5: __wbg_scrollX_7432c8b671bd7d88, i6: __wbg_scrollY_87300ba09c8cf783, i7: __wbg_deltaX_6ad2483f3f4c0349, i8: __wbg_deltaY_37dc0a54748a91f4, i9: __wbg_deltaMode_d2ba7673c0228446, i10: __wbg_touches_3e4459518c751cbf, i11: __wbg_get_a1361571ec6a08ad, i12: __wbg_length_ee846b4d1e8404a8, i13: __wbg_clientX_8c315b448e031608, i14: __wbg_clientY_864eb3eff334b02a, i15: __wbg_isPrimary_736ba39364387331, i16: __wbg_pointer_type_2f897a92a3436bb8, i17: __wbg_clientX_7207eed549b03753, i18: __wbg_clientY_3371139730cd6f74, i19: __wbg_removeEventListener_cc543e35b1012a27, i20: __wbg__wbg_cb_unref_09736879a3f67559, i21: __wbg_shift_aedb93c7a82bf4e4, i22: __wbg_navigator_c17f443a6fe5d38d, i23: __wbg_webdriver_5ec905eb6b96619b, i24: __wbg_matchMedia_b53687d22ec43649, i25: __wbg_matches_a47c420646498c64, i26: __wbindgen_object_clone_ref, i27: __wbg_new_b0a680097f717019, i28: __wbg_new_cd4348290afae586, i29: __wbg_set_capture_7526a72933d6e405, i30: __wbg_set_passive_ac655beafedbb0a5, i31: __wbg_push_6946bf88b6246528, i32: __wbg_bind_ed1b004b54a4fcda, i33: __wbg_addEventListener_f2d27251d333a631, i34: __wbg_type_5f9ceabba7ef7a1a, i35: __wbg_getRandomValues_2dd18d196cda08aa, i36: __wbg___wbindgen_string_get_7ce8eee7fd327545, i37: __wbindgen_object_drop_ref, i38: __wbg___wbindgen_throw_4c88d8bf264fd984, i39: __wbindgen_generic_0000000000000001 } };
export { __wbg_set_wasm as bindExports };
