export * from '../../src/conformance/packet.js';
