# frozen_string_literal: true

# Loads the Vagrantfile with Vagrant's own code, and prints as JSON what each provider would give its hypervisor.
require 'json'
require 'vagrant'
require 'vagrant/util/scoped_hash_override'

environment = Vagrant::Environment.new
require 'vagrant-libvirt/config'
require Vagrant.source_root.join('plugins/providers/virtualbox/action/network').to_s

scope = Object.new.extend(Vagrant::Util::ScopedHashOverride)
virtualbox = VagrantPlugins::ProviderVirtualBox::Action::Network.new(nil, nil)

providers = %i[libvirt virtualbox].to_h do |provider|
  machines = environment.vagrantfile.machine_names.map do |name|
    vm = environment.vagrantfile.machine_config(name, provider, nil, nil, false)[:config].vm
    settings = vm.get_provider_config(provider)
    cards = vm.networks.filter_map { |type, options| scope.scoped_hash_override(options, provider) if type == :private_network }
    steps = vm.provisioners.map(&:config)
    {
      name: name,
      hostname: vm.hostname,
      cards: provider == :libvirt ? cards : cards.map { |card| virtualbox.intnet_adapter(card) },
      autoConfigured: cards.any? { |card| card[:auto_config] != false },
      slots: (settings.nic_adapter_count if provider == :libvirt),
      changes: (settings.customizations.map { |_, words| words.drop(2).join(' ') } if provider == :virtualbox),
      steps: steps.map { |step| step.respond_to?(:inline) ? { run: step.inline } : { from: step.source, to: step.destination } }
    }
  end
  [provider, machines]
end
puts JSON.generate(providers)
