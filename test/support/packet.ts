export * from '../../src/tools/conformance/packet.js';
