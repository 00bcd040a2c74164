# frozen_string_literal: true

require 'digest'
require 'json'
require 'open3'

# The machines of a topology file. Only `sr6 lab vagrant` understands such a file, and a host may not have sr6, so
# a plan that was saved beside the file is used for as long as the file has not changed.
module Sr6Plan
  class << self
    def machines(topology, checkout)
      abort "There is no topology file #{topology}" unless File.file?(topology)
      saved = "#{topology.delete_suffix(File.extname(topology))}.plan.json"
      (read_saved(saved, topology) || ask_sr6(topology, checkout, saved)).fetch(:machines)
    end

    private

    def read_saved(saved, topology)
      return unless File.file?(saved)

      # PowerShell's ">" writes UTF-16.
      plan = JSON.parse(File.read(saved, mode: 'rb:BOM|UTF-8').encode('UTF-8'), symbolize_names: true)
      digest = Digest::SHA256.hexdigest(File.binread(topology).delete("\r"))
      plan if plan.is_a?(Hash) && plan[:topologyDigest] == digest
    rescue JSON::ParserError, EncodingError
      warn "Ignoring #{saved}, which is not JSON"
    end

    def ask_sr6(topology, checkout, saved)
      built = File.join(checkout, 'dist/bin/sr6.js')
      sr6 = File.file?(built) ? ['node', built] : ['sr6']
      plan, errors, status = Open3.capture3(*sr6, 'lab', 'vagrant', '--json', topology)
      abort errors unless status.success?
      JSON.parse(plan, symbolize_names: true)
    rescue Errno::ENOENT
      abort <<~MESSAGE
        #{topology} is new or has changed, and #{sr6.first} is not installed here to plan it.
        Run this on any machine that has sr6, and put the result beside the file (see docs/vagrant.md):
          sr6 lab vagrant #{File.basename(topology)} --json > #{File.basename(saved)}
      MESSAGE
    end
  end
end
